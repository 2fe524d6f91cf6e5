"""One relay agent on its own: what it is sent arrives early, late, twice or never."""

from collections import Counter
from collections.abc import Callable
from enum import IntEnum

from hps_ros.core.estimation.detection_queue import DetectionQueue
from hps_ros.core.estimation.estimates import Estimates
from hps_ros.core.models.detection import Detection
from hps_ros.core.relay.agent import RelayAgent
from hps_ros.core.relay.packets import Packet

MOST_WAITING = 16_384  # packets


class Route(IntEnum):
    """How a packet came. A round's packets are taken in this order."""

    BROADCAST = 0
    BRIDGE = 1
    ANSWER = 2
    OVERHEARD = 3  # an answer to another agent of the cluster


class RelayPeer:
    """Holds what arrives until its round, and hands it to the agent in the simulator's order.

    `arrives` is asked as each packet is taken, and can inject loss.
    `rejected_observations` and `rejected_messages` count by cause.
    """

    def __init__(
        self, agent: RelayAgent, arrives: Callable[[Route, Packet], bool] = lambda *_: True
    ) -> None:
        self.agent, self.design, self._arrives = agent, agent.design, arrives
        self.match = agent.match
        self._detections = DetectionQueue(self.design, agent.name)
        self.locator = self._detections.locator
        self.rejected_observations = self._detections.rejected
        self.rejected_messages: Counter[str] = Counter()
        self._start_round = self._previous_round = agent.round
        self._finished = True
        self._slept_through = range(0)  # the rounds of its last stall
        self._inbox: list[tuple[int, Route, str, int, Packet]] = []
        self._posted = 0
        self._takers = (agent.receive, agent.receive_bridge, agent.receive_answer, agent.receive)

    @property
    def round(self) -> int:
        return self.agent.round

    def can_continue_at(self, round_: int) -> bool:
        """False after a jump of the clock that leaves nothing worth keeping."""
        design, jump = self.design, round_ - self.agent.round
        outdated = not design.motion.is_static and jump > design.fusion_expiry
        return jump >= -design.max_skew and not outdated

    def post_detection(self, round_: int, *detections: Detection) -> str | None:
        """Returns the cause if they are dropped."""
        if round_ == self.agent.round == self._start_round:
            self.agent.observe_start(self._detections.guided(round_, detections))
            return None
        return self._detections.post(round_, detections, self.agent.round)

    def post(self, route: Route, packet: Packet) -> bool:
        """False if the sender's clock is too far from ours."""
        skew = packet.round - self.agent.round
        if abs(skew) > self.design.max_skew:
            has_waited = skew < 0 and packet.round in self._slept_through
            self.rejected_messages["too_late" if has_waited else "clock_skew"] += 1
            return has_waited
        if -1 <= skew <= 0 and self._finished:
            self._take(route, packet)
        elif len(self._inbox) < MOST_WAITING:
            self._posted += 1
            self._inbox.append((-packet.round, route, packet.sender, self._posted, packet))
        else:
            self.rejected_messages["inbox_full"] += 1
        return True

    def begin_round(self, round_: int) -> None:
        self._previous_round, self._finished = self.agent.round, False
        if round_ - self._previous_round > self.design.max_skew // 2:
            self._slept_through = range(self._previous_round - 1, round_)
        self.agent.begin_round(round_, self._detections.due(round_))

    def finish_round(self) -> None:
        """Take what is due. Until the next round begins, one that is just late is taken at once.

        The newest go first. An old one is dear to bring up to date, and is then mostly not needed,
        so a process that has fallen behind does not fall further.
        """
        now, self._finished = self.agent.round, True
        inbox, self._inbox = sorted(self._inbox), []
        for entry in inbox:
            _, route, _, _, packet = entry
            round_ = packet.round
            if round_ > now:
                self._inbox.append(entry)
            elif now - round_ > self.design.max_skew:
                self.rejected_messages["too_late"] += 1
            else:
                self._take(route, packet)

    def fusion_is_due(self) -> bool:
        period = self.design.fusion_period
        return self.agent.round // period != self._previous_round // period

    def estimate(self) -> Estimates:
        return self.agent.estimate()

    def _take(self, route: Route, packet: Packet) -> None:
        if self._arrives(route, packet):
            self._takers[route](packet)
