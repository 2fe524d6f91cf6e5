"""The server of the profiles `paper` and `robust`: the service `fuse`."""

import time
import warnings
from functools import partial
from typing import Any

import numpy as np
from rclpy.node import Node

from hps_ros.core.push_sum.messages import Answers, Reports
from hps_ros.core.push_sum.profiles import make_server
from hps_ros.errors import Rejected
from hps_ros.nodes.server.service import Service
from hps_ros.nodes.shared import qos
from hps_ros.nodes.shared.admission import SERVER, Admission
from hps_ros.nodes.shared.timers import Alarm
from hps_ros.nodes.shared.wire import Wire, payload_bytes
from hps_ros.scenario.model import Scenario
from hps_ros.sim.loss import server_deliveries
from hps_ros.srv import Fuse

_LONGEST_HOLD = 0.5  # of a round
# A frame that was read off an estimate holds for less time than a restart takes.
_FRAME_HOLDS_SECONDS, _FRAME_HOLDS_ROUNDS = 0.5, 1.5
_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.1, 2.0  # seconds without replies, after one has failed


class FuseService(Service):
    """Serves `fuse`. It holds a reply for the other clusters' reports, but half a round at most."""

    def __init__(self, node: Node, scenario: Scenario, lockstep: bool) -> None:
        super().__init__(node, scenario, lockstep)
        self._wire = Wire(scenario.design, scenario.frame)
        self._admission = Admission(
            node, scenario, self._wire, SERVER, str, lockstep=lockstep, service="fuse"
        )
        self._alarm = Alarm(node, self._release)
        self._held: list[tuple[Reports, Fuse.Response, Any]] = []
        self._forget()

        profile = qos.fusion(self._lockstep)
        service = node.create_service(Fuse, "fuse", self._keep_request, qos_profile=profile)
        # An async callback could wait too, but the events executor spins a core while it does.
        self._send_response, service.send_response = service.send_response, self._take_request
        self._request = Fuse.Request()
        self._bytes_sent = 0
        self._pauses: dict[int, tuple[float, float]] = {}  # by agent: its length and its end

    def reset(self) -> None:
        self._release()
        self._forget()

    def _forget(self) -> None:
        self._server = make_server(self._design)
        self._heard_at: dict[int, int] = {}  # by agent, on our clock
        self._last_answers: dict[int, Fuse.Response] = {}  # by agent, in lockstep
        self._latest_round = 0
        self._losses = enumerate(server_deliveries(self._scenario), start=1)
        self._drawn_round, self._reports_arrive = 0, np.ones(0, bool)

    def _counts_as_lost(self, report: Reports) -> bool:
        """In lockstep every report comes, to keep the pace, and `server_loss` is applied here."""
        if not self._lockstep or not self._scenario.server_loss:
            return False
        if not 0 < report.round <= self._scenario.rounds:
            return False
        while self._drawn_round < report.round:
            self._drawn_round, (self._reports_arrive, _) = next(self._losses)
        return not self._reports_arrive[report.agents[0]]

    def _keep_request(self, request: Fuse.Request, response: Fuse.Response) -> Fuse.Response:
        self._request = request
        return response

    def _take_request(self, response: Fuse.Response, header: Any) -> None:
        """The executor calls this straight after `_keep_request`, to send the reply."""
        request, design = self._request, self._design
        names = design.network.agents
        name = names[request.agent] if request.agent < len(names) else "a stranger"
        try:
            report = self._wire.decode_report(request)
            if not self._lockstep:
                self._check_round(name, report.round, self._present_round())
        except Rejected as error:
            self._refuse(request.agent, response, header, self._admission.explained(name, error))
            return
        if request.scenario == self._wire.seal:
            self._admission.admit(name)
            self._take_report(report, response, header)
        else:
            holds = max(_FRAME_HOLDS_SECONDS, _FRAME_HOLDS_ROUNDS / design.rate_hz)
            then = partial(self._take_report, report, response, header)
            self._admission.check_frame(name, time.monotonic() - holds, then)

    def _refuse(self, agent: int, response: Fuse.Response, header: Any, error: Rejected) -> None:
        response.refusal = error.detail
        self._counts[f"rejected_messages/{error.cause}"] += 1
        self._diagnostics.warn(error.cause, f"Refused a fusion request: {error.detail}")
        self._reply(agent, response, header)

    def _take_report(
        self, report: Reports, response: Fuse.Response, header: Any, error: Rejected | None = None
    ) -> None:
        asker = int(report.agents[0])
        if error is not None:
            self._refuse(asker, response, header, error)
            return
        answered = self._last_answers.get(asker)
        if answered is not None and answered.round == report.round:
            self._reply(asker, answered, header)  # the others may have moved on since
            return
        if not self._counts_as_lost(report):
            self._server.take_reports(report)
        self._held.append((report, response, header))
        self._heard_at[asker] = report.round if self._lockstep else self._latest_round
        if self._lockstep:
            self._release_in_lockstep()
        elif self._everyone_has_reported():
            self._release()
        elif len(self._held) == 1:
            self._alarm.set(round(_LONGEST_HOLD * self._design.period_ns))

    def _everyone_has_reported(self) -> bool:
        """Everyone, that is, who took part in the last fusion."""
        since = self._latest_round - self._design.fusion_period - 1
        expected = {agent for agent, round_ in self._heard_at.items() if round_ >= since}
        return expected <= {int(report.agents[0]) for report, _, _ in self._held}

    def _release_in_lockstep(self) -> None:
        rounds = self._heard_at.values()
        complete = len(rounds) == len(self._design.network.clusters) and min(rounds) == max(rounds)
        if complete:
            self._last_answers = {int(report.agents[0]): reply for report, reply, _ in self._held}
            self._release()

    def _release(self) -> None:
        self._alarm.cancel()
        held, self._held = self._held, []
        for report, response, header in held:
            if self._counts_as_lost(report):  # the agent knows, and only waits for its turn
                answer = Answers(report.round, 0, report.agents, np.zeros_like(report.values), {})
            else:
                answer = self._server.answer(report)
            self._wire.encode_answer(answer, response)
            self._reply(int(report.agents[0]), response, header)

    def _reply(self, agent: int, response: Fuse.Response, header: Any) -> None:
        """Fast DDS blocks for 0.1 s on a client that it has only half discovered, then warns."""
        agent = min(agent, len(self._design.network.agents))  # all strangers count as one
        pause, end = self._pauses.get(agent, (0.0, 0.0))
        if time.monotonic() < end:
            return
        self._bytes_sent += payload_bytes(response)
        with warnings.catch_warnings(record=True) as failures:
            warnings.simplefilter("always", RuntimeWarning)
            self._send_response(response, header)
        self._pauses.pop(agent, None)
        if failures:
            pause = min(max(2 * pause, _SHORTEST_PAUSE), _LONGEST_PAUSE)
            self._pauses[agent] = pause, time.monotonic() + pause
            self._counts["undelivered_replies"] += 1
            self._diagnostics.warn(
                "undelivered_replies", "A client cannot be answered until DDS has discovered it"
            )

    def report_health(self) -> None:
        design, network = self._design, self._design.network
        present = (
            max(self._heard_at.values(), default=0) if self._lockstep else self._present_round()
        )
        ages: dict[int, int] = {}
        for agent, round_ in self._heard_at.items():
            cluster = int(network.cluster_of[agent])
            ages[cluster] = min(ages.get(cluster, present), present - round_)
        values = {
            f"cluster/{name}/age": ages.get(cluster, "never")
            for cluster, name in enumerate(network.clusters)
        }
        missing = bool(ages) and (
            len(ages) < len(network.clusters) or max(ages.values()) > design.fusion_expiry
        )
        conditions, differences = self._admission.assess()
        conditions += ["cluster_missing"] * missing
        self._diagnostics.publish(
            conditions, self._counts, {**values, **differences, "bytes_sent": self._bytes_sent}
        )
