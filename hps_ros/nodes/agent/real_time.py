"""Rounds that follow the ROS clock, and wait for nobody."""

from math import hypot

from rclpy.node import Node

from hps_ros.core.exchange.messages import Answers, Broadcast
from hps_ros.core.exchange.peer import Peer
from hps_ros.core.models.detection import Detection
from hps_ros.nodes.agent.rounds import Phase, Rounds
from hps_ros.nodes.agent.shared_alarm import AlarmMaker
from hps_ros.nodes.shared.parameters import declare
from hps_ros.nodes.shared.readiness import ReadyCall
from hps_ros.scenario.model import Scenario

# In periods after the round's own time. It begins late enough for its observations to arrive.
BEGINS_AT = 0.25
_GIVES_UP_AT = {Phase.NEIGHBOURS: 0.65, Phase.SERVER: 1.1, Phase.NEXT_ROUND: 1 + BEGINS_AT}


class RealTimeRounds(Rounds):
    """Each phase ends when all that it waits for has come, or at its deadline."""

    def __init__(
        self,
        node: Node,
        scenario: Scenario,
        agent: int,
        *,
        inject_loss: bool,
        wait_for_start: bool,
        make_alarm: AlarmMaker,
    ) -> None:
        self._wait_for_recorder = declare(
            node, "wait_for_recorder", False, "Be ready only when the estimates have a listener."
        )
        super().__init__(node, scenario, agent, inject_loss=inject_loss, lockstep=False)
        self._clock = node.get_clock()
        self._waiting_for_start = wait_for_start
        self._deadlines = {phase: round(at * self.period_ns) for phase, at in _GIVES_UP_AT.items()}
        self._begin_delay = round(BEGINS_AT * self.period_ns)
        self._alarm = make_alarm(node, self._tick)
        self._checked_at = -1
        self._answered: bool | None = None  # the last report, once there has been one
        self._published_round: int | None = None
        name = self.design.network.agents[agent]
        self._ready_call = ReadyCall(node, name, self._is_ready) if wait_for_start else None

    def start(self) -> None:
        super().start()
        self._tick()

    def stop(self) -> None:
        super().stop()
        self._alarm.cancel()

    def close(self) -> None:
        super().close()
        self._alarm.close()
        if self._ready_call is not None:
            self._ready_call.close()

    def check_up(self) -> list[str]:
        self._tick()  # the alarm sleeps through a system clock that is set back
        now, before = self._clock.now().nanoseconds, self._checked_at
        self._checked_at = now
        return ["clock_paused"] * (now == before) + ["waiting_for_start"] * self._waiting_for_start

    def on_detection(self, round_: int, detection: Detection) -> None:
        if self._waiting_for_start:
            self._start_after(round_)
        peer = self.peer
        if peer is None or not len(detection.measurement):
            return
        if abs(round_ - peer.round) > self.design.horizon:
            peer = self._caught_up()
        if peer is not None and (cause := peer.post_detection(round_, detection)):
            seconds = (round_ - peer.round) / self.design.rate_hz
            self.diagnostics.warn(
                cause,
                f"Dropped an observation stamped {seconds:+.2f} s from now; the horizon is "
                f"{self.design.horizon} rounds. Check its stamp, the clocks and use_sim_time",
            )

    def on_broadcast(self, link: int, message: Broadcast) -> None:
        if self._waiting_for_start and self.active:
            self._start_after(message.round - 1)
        peer = self.peer
        if peer is not None and abs(message.round - peer.round) > self.design.max_skew:
            peer = self._caught_up()
        if peer is None:
            return
        if not peer.post_broadcast(link, message):
            sender = self.design.network.agents[peer.agents.senders[link]]
            self.diagnostics.warn(
                "clock_skew",
                f"{sender}'s messages are {peer.skews[link]:+} rounds from our clock, and max_skew "
                f"is {self.design.max_skew}. Synchronise the clocks",
            )
        elif self.phase is Phase.NEIGHBOURS and peer.has_heard_everyone():
            self._end_phase(peer)
            self._set_alarm(peer)

    def on_answer(self, answer: Answers | None) -> None:
        if not self.answer_arrives:
            return
        peer, self._answered = self.peer, True
        if peer is None:
            return
        if answer is not None:
            peer.post_answer(answer)
        if self.phase is Phase.SERVER:
            self._end_phase(peer)
            self._set_alarm(peer)

    def _is_ready(self) -> bool:
        if not self._waiting_for_start:  # the run is on, and there is nothing to hold back
            return True
        return (
            self.active
            and self.node.count_publishers(self.node.resolve_topic_name("observations")) > 0
            and self.topics.links_are_discovered()
            and (not self._wait_for_recorder or self.topics.estimates_are_heard())
        )

    def _start_after(self, round_: int) -> None:
        self._waiting_for_start = False
        present = self._present_round(self._clock.now().nanoseconds)
        self._set_alarm(self.come_to_life(min(round_, present + 1)))

    def _caught_up(self) -> Peer | None:
        """After a stall or a jump, mail can be handled before the alarm is."""
        self._tick()
        return self.peer

    def _present_round(self, now: int) -> int:
        return (now - self._begin_delay) // self.period_ns

    def _tick(self) -> None:
        if not self.active or self._waiting_for_start:
            return
        now = self._clock.now().nanoseconds
        present, peer = self._present_round(now), self.peer
        if peer is not None and not peer.can_continue_at(present):
            self._start_afresh(present - peer.round)
            peer = None
        if peer is None:
            if (
                last := self._published_round
            ) is not None and present < last - self.design.max_skew:
                self._start_afresh(present - last)  # it jumped back while we were inactive
            if present < 0:  # simulated time has not begun
                self._alarm.set(self._begin_delay)
                return
            peer = self.come_to_life(present)
        while (
            self.peer is peer and now >= peer.round * self.period_ns + self._deadlines[self.phase]
        ):
            if self.phase is not Phase.NEXT_ROUND:
                self._end_phase(peer)
                continue
            self._count_missed(present - peer.round - 1)
            self.begin(peer, present)
            if peer.has_heard_everyone():
                self._end_phase(peer)
        self._set_alarm(peer)

    def _set_alarm(self, peer: Peer) -> None:
        due = peer.round * self.period_ns + self._deadlines[self.phase]
        self._alarm.set(due - self._clock.now().nanoseconds)

    def _end_phase(self, peer: Peer) -> None:
        if self.phase is Phase.NEIGHBOURS:
            self.finish(peer)
            if self._ask_server(peer):
                self.phase = Phase.SERVER
                return
        self.phase = Phase.NEXT_ROUND
        estimate = peer.estimate()
        if not hypot(*estimate.state[0].tolist()) < 1e150:
            self.counts["diverged"] += 1
            self.diagnostics.warn("diverged", "The estimate diverged. Lower the step size")
            self.forget()
        elif self._published_round is None or peer.round > self._published_round:
            self._published_round = peer.round
            step = peer.round - int(peer.agents.origins[0])
            self.topics.publish_estimate(peer.round * self.period_ns, step, estimate)

    def _ask_server(self, peer: Peer) -> bool:
        """Whether to wait for an answer. A lost exchange is tried again, with no such wait."""
        due = peer.fusion_is_due()
        # The paper's report gives away half the mass, and the next one makes up for a loss.
        again = (
            self._answered is False
            and not self.design.profile_traits.is_as_published
            and peer.agents.leads[0]
        )
        # Looking for the server costs as much as the exchange, and its last answer vouches for it.
        if not (due or again) or not (self._answered or self.topics.server_is_there()):
            return False
        report = peer.report()
        if self.report_arrives:
            self.topics.send_report(report)
        self._answered = False
        return due

    def _count_missed(self, rounds: int) -> None:
        if rounds:
            self.counts["missed_rounds"] += rounds
            if rounds > self.design.max_skew:
                self.diagnostics.warn("missed_rounds", f"Skipped {rounds} rounds")

    def _start_afresh(self, jump: int) -> None:
        self.counts["clock_jumps"] += 1
        seconds = jump / self.design.rate_hz
        self.diagnostics.warn(
            "clock_jump", f"The clock jumped by {seconds:+.1f} s; starting afresh"
        )
        self.forget()
        self.inputs.reset()
        self._published_round = None
