"""Rounds that follow the ROS clock, and wait for nobody."""

import time
from math import hypot

from hps_ros.nodes.agent.cues import AgentCues
from hps_ros.nodes.agent.exchange import AgentConfig, AnyPeer
from hps_ros.nodes.agent.rounds import Phase, Rounds
from hps_ros.nodes.agent.shared_alarm import AlarmMaker
from hps_ros.nodes.shared.cue_topic import takes_cues
from hps_ros.nodes.shared.detection_lists import SIMULATED_TOPIC, Contents
from hps_ros.nodes.shared.parameters import declare
from hps_ros.nodes.shared.readiness import ReadinessReport
from hps_ros.nodes.shared.timers import now_ns

# In periods after the round's own time. It begins late enough for its observations to arrive.
BEGINS_AT = 0.25
_GIVES_UP_AT = {Phase.NEIGHBOURS: 0.65, Phase.SERVER: 1.1, Phase.NEXT_ROUND: 1 + BEGINS_AT}


class RealTimeRounds(Rounds):
    """Each phase ends when all that it waits for has come, or at its deadline."""

    def __init__(
        self, config: AgentConfig, *, wait_for_start: bool, make_alarm: AlarmMaker
    ) -> None:
        node = config.node
        self._wait_for_recorder = declare(
            node, "wait_for_recorder", False, "Be ready only when the estimates have a listener."
        )
        super().__init__(config)
        self._clock = node.get_clock()
        self._waiting_for_start = wait_for_start
        self._deadlines = {phase: round(at * self.period_ns) for phase, at in _GIVES_UP_AT.items()}
        self._begin_delay = round(BEGINS_AT * self.period_ns)
        self._alarm = make_alarm(node, self._tick)
        self._checked_at = -1
        self._clock_offset = now_ns(self._clock) - time.monotonic_ns()  # which only a jump changes
        self._published_round: int | None = None
        self._readiness = (
            ReadinessReport(node, config.name, self._is_ready) if wait_for_start else None
        )
        self._cues = None
        if takes_cues(config.scenario):
            self._cues = AgentCues(config, lambda: self.peer, self.reject_message)
            self._entities.callback(self._cues.close)

    def begin(self, round_: int) -> None:
        super().begin(round_)
        if self._cues is not None and self.peer is not None:
            self._cues.send()

    def start(self) -> None:
        super().start()
        self._tick()

    def stop(self) -> None:
        super().stop()
        self._alarm.cancel()

    def close(self) -> None:
        super().close()
        self._alarm.close()
        if self._readiness is not None:
            self._readiness.close()

    def check_up(self) -> list[str]:
        self._tick()  # the alarm sleeps through a system clock that is set back
        if self._cues is not None:
            self._cues.look_for_senders()
        now, before = now_ns(self._clock), self._checked_at
        self._checked_at = now
        return ["clock_paused"] * (now == before) + ["waiting_for_start"] * self._waiting_for_start

    def on_detections(self, contents: Contents) -> None:
        round_, detections, _ = contents
        if self._waiting_for_start:
            self._start_after(round_)
        peer = self.peer
        if peer is None or not detections:
            return
        if abs(round_ - peer.round) > self.design.horizon:
            peer = self._caught_up()
        if peer is not None and (cause := self.exchange.post_detection(round_, *detections)):
            seconds = (round_ - peer.round) / self.design.rate_hz
            stamped = f"stamped {seconds:+.2f} s from now"
            self.inputs.note_rejection(detections[0].source, cause, f"it is {stamped}")
            self.diagnostics.warn(
                cause,
                f"Dropped an observation {stamped}; the horizon is "
                f"{self.design.horizon} rounds. Check its stamp, the clocks and use_sim_time",
            )

    def before_message(self, round_: int) -> None:
        if self._waiting_for_start and self.active:
            self._start_after(round_ - 1)
        if self.peer is not None and abs(round_ - self.peer.round) > self.design.max_skew:
            self._caught_up()

    def after_message(self) -> None:
        if (peer := self.peer) is not None and self.wait_is_over():
            self._end_phase(peer)
            self._set_alarm(peer)

    def _is_ready(self) -> bool:
        if not self._waiting_for_start:  # the run is on, and there is nothing to hold back
            return True
        return (
            self.active
            and any(
                self.node.count_publishers(self.node.resolve_topic_name(topic))
                for topic in ("observations", SIMULATED_TOPIC)
            )
            and self.exchange.links_are_discovered()
            and (not self._wait_for_recorder or self.estimates.are_heard())
        )

    def _start_after(self, round_: int) -> None:
        self._waiting_for_start = False
        present = self._present_round(now_ns(self._clock))
        self._set_alarm(self.start_peer(min(round_, present + 1)))

    def _caught_up(self) -> AnyPeer | None:
        """After a stall or a jump, a message can be handled before the alarm is."""
        self._tick()
        return self.peer

    def _present_round(self, now: int) -> int:
        return (now - self._begin_delay) // self.period_ns

    def _tick(self) -> None:
        if not self.active or self._waiting_for_start:
            return
        now = now_ns(self._clock)
        present, peer = self._present_round(now), self.peer
        offset = now - time.monotonic_ns()
        jump, self._clock_offset = offset - self._clock_offset, offset
        if peer is not None and not peer.can_continue_at(present):
            gap = present - peer.round
            if self._clock.ros_time_is_active or 2 * abs(jump) > gap * self.period_ns:
                self._start_afresh(gap)
            else:  # the time has really passed
                self._count_missed(gap - 1)
                self.forget()
            peer = None
        if peer is None:
            if (
                last := self._published_round
            ) is not None and present < last - self.design.max_skew:
                self._start_afresh(present - last)  # it jumped back while we were inactive
            if present < 0:  # simulated time has not begun
                self._alarm.set(self._begin_delay)
                return
            peer = self.start_peer(present)
        while (
            self.peer is peer and now >= peer.round * self.period_ns + self._deadlines[self.phase]
        ):
            if self.phase is not Phase.NEXT_ROUND:
                self._end_phase(peer)
                continue
            self._count_missed(present - peer.round - 1)
            self.begin(present)
            if self.wait_is_over():
                self._end_phase(peer)
        self._set_alarm(peer)

    def _set_alarm(self, peer: AnyPeer) -> None:
        due = peer.round * self.period_ns + self._deadlines[self.phase]
        self._alarm.set(due - now_ns(self._clock))

    def _end_phase(self, peer: AnyPeer) -> None:
        if not self.next_phase():
            return
        estimate = peer.estimate()
        if not hypot(*estimate.state[0].tolist()) < 1e150:
            self.counts["diverged"] += 1
            self.diagnostics.warn("diverged", "The estimate diverged. Lower the step size")
            self.forget()
        elif self._published_round is None or peer.round > self._published_round:
            self._published_round = peer.round
            self.publish(peer, self.exchange.step, estimate)

    def _count_missed(self, rounds: int) -> None:
        if rounds:
            self.counts["missed_rounds"] += rounds
            if rounds > self.design.max_skew:
                self.diagnostics.warn(
                    "missed_rounds", f"Skipped {rounds} rounds; is the machine overloaded?"
                )

    def _start_afresh(self, jump: int) -> None:
        self.counts["clock_jumps"] += 1
        seconds = jump / self.design.rate_hz
        self.diagnostics.warn(
            "clock_jump", f"The clock jumped by {seconds:+.1f} s; starting afresh"
        )
        self.forget()
        self.inputs.reset()
        self._published_round = None
