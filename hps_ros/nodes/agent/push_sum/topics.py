"""An agent's connections to its team: running sums, and the fusion service."""

import time
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any

from rclpy.task import Future

from hps_ros.core.push_sum.messages import Answers, Broadcast, Reports
from hps_ros.errors import Rejected
from hps_ros.msg import RunningSum
from hps_ros.nodes.agent.exchange import AgentConfig
from hps_ros.nodes.shared import qos
from hps_ros.nodes.shared.admission import Admission, server_keys_topic
from hps_ros.nodes.shared.parameters import team_topic, with_qos_overrides
from hps_ros.nodes.shared.wire import Wire, carries_frame, payload_bytes
from hps_ros.scenario.model import Scenario
from hps_ros.srv import Fuse

_MOST_OPEN_REQUESTS = 16


class PushSumTopics:
    """Hands valid messages to `on_broadcast` and `on_answer`, and the rest to `on_rejected`."""

    def __init__(
        self,
        config: AgentConfig,
        entities: ExitStack,
        on_broadcast: Callable[[int, Broadcast], None],
        on_answer: Callable[[Answers | None], None],
        on_rejected: Callable[[str, str], None],
    ) -> None:
        scenario = config.scenario
        self._node, self._agent, self._lockstep = config.node, config.agent, config.lockstep
        self._on_broadcast, self._on_answer, self._on_rejected = (
            on_broadcast,
            on_answer,
            on_rejected,
        )
        self._wire = Wire(scenario.design, scenario.frame)
        self._frameless_lives: dict[str, tuple[int, float]] = {}  # the incarnation, and since when
        self._neighbours_topics: list[str] = []
        self._listeners = int((scenario.design.network.senders == config.agent).sum())
        self._client: Any = None
        self._requests: deque[Future] = deque()
        self._entities = entities
        self.bytes_sent = 0
        self._open(scenario)

    def new_incarnation(self) -> int:
        return self._wire.new_incarnation()

    def broadcast(self, message: Broadcast) -> None:
        encoded = self._wire.encode_broadcast(message)
        self.bytes_sent += payload_bytes(encoded)
        self._sums.publish(encoded)

    def server_is_there(self) -> bool:
        # Every client hears every reply, so only agents that need one have one.
        if self._client is None:
            name, profile = team_topic(self._node, "fuse"), qos.fusion(self._lockstep)
            self._client = self._node.create_client(Fuse, name, qos_profile=profile)
            self._entities.callback(self._node.destroy_client, self._client)
        return bool(self._client.service_is_ready())

    def links_are_discovered(self) -> bool:
        """Those from and to its neighbours, and to the server if it reports there."""
        return (
            all(map(self._node.count_publishers, self._neighbours_topics))
            and self._sums.get_subscription_count() >= self._listeners
            and (self._client is None or self.server_is_there())
        )

    def send_report(self, report: Reports) -> None:
        if len(self._requests) == _MOST_OPEN_REQUESTS:
            self._client.remove_pending_request(self._requests.popleft())
        if self._wire.seals_reports is None and self._node.count_publishers(self._server_keys):
            self._wire.seals_reports = True
        request = self._wire.encode_report(report)
        self.bytes_sent += payload_bytes(request)
        future = self._client.call_async(request)
        future.add_done_callback(self._take_reply)
        self._requests.append(future)

    def _open(self, scenario: Scenario) -> None:
        node, agent, network = self._node, self._agent, scenario.design.network
        in_team = partial(team_topic, node)
        self.admission = Admission(
            node, scenario, self._wire, network.agents[agent], in_team, lockstep=self._lockstep
        )
        self._entities.callback(self.admission.close)
        self._server_keys = server_keys_topic(node, in_team("fuse"))

        def sums_of(sender: int) -> str:
            return team_topic(node, f"{network.agents[sender]}/running_sum")

        profile = qos.lossless() if self._lockstep else qos.best_effort()
        self._sums = with_qos_overrides(
            node, node.create_publisher, RunningSum, sums_of(agent), profile
        )
        self._entities.callback(node.destroy_publisher, self._sums)
        for link, sender in enumerate(network.senders[network.links_into(agent)]):
            receive = partial(self._receive, link, network.agents[sender])
            subscription = with_qos_overrides(
                node, node.create_subscription, RunningSum, sums_of(sender), receive, profile
            )
            self._entities.callback(node.destroy_subscription, subscription)
            self._neighbours_topics.append(subscription.topic_name)
        if agent in network.designated:
            self.server_is_there()

    def _receive(self, link: int, sender: str, message: RunningSum) -> None:
        try:
            broadcast = self._wire.decode_broadcast(message)
        except Rejected as error:
            self._drop(sender, self.admission.explained(sender, error))
            return
        if carries_frame(broadcast.incarnation):
            self.admission.admit(sender)
            self._on_broadcast(link, broadcast)
            return
        life = self._frameless_lives.get(sender)
        if life is None or life[0] != broadcast.incarnation:
            life = self._frameless_lives[sender] = broadcast.incarnation, time.monotonic()

        def take(error: Rejected | None) -> None:
            if error is None:
                self._on_broadcast(link, broadcast)
            else:
                self._drop(sender, error)

        self.admission.check_frame(sender, life[1], take)

    def _drop(self, sender: str, error: Rejected) -> None:
        self._on_rejected(error.cause, f"Dropped a running sum from {sender}: {error.detail}")

    def _take_reply(self, future: Future) -> None:
        answer, response = None, future.result()
        self.admission.note_answer(response.refusal)
        try:
            answer = self._wire.decode_answer(response, self._agent)
        except Rejected as error:
            self._on_rejected(error.cause, f"No fusion: {error.detail}")
        self._on_answer(answer)
