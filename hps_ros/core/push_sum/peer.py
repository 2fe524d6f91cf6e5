"""One agent on its own: what it is sent arrives early, late, twice or never."""

from collections import Counter
from collections.abc import Sequence

from hps_ros.core.arrays import Bools, Floats
from hps_ros.core.association.best_match import BestMatch
from hps_ros.core.design import Design
from hps_ros.core.estimation.detection_queue import DetectionQueue
from hps_ros.core.estimation.estimates import Estimates
from hps_ros.core.estimation.linearising import predicted
from hps_ros.core.models.detection import Belief, Detection
from hps_ros.core.models.observations import Observations
from hps_ros.core.push_sum.messages import Answers, Broadcast, Reports
from hps_ros.core.push_sum.profiles import make_agents


class Peer:
    """Holds what arrives until its round, and hands it to the core in order.

    `rejected_observations` and `rejected_messages` count by cause.
    """

    def __init__(self, design: Design, agent: int, incarnation: int, start_round: int) -> None:
        self.design = design
        self.agents = make_agents(design, agent, start_round)
        self.agents.incarnations[0] = incarnation
        self.match = BestMatch(design, design.network.agents[agent])
        self._detections = DetectionQueue(design, design.network.agents[agent])
        self.locator = self._detections.locator
        self.rejected_observations = self._detections.rejected
        self.rejected_messages: Counter[str] = Counter()
        self.skews = [0] * len(self.agents.links)  # the last message's round less our own
        self._start_round = self._previous_round = start_round
        self._finished = True
        self._nothing = Observations.empty(design.dimension)
        self._inbox: dict[tuple[int, int], Broadcast] = {}  # by round and link
        self._answers: dict[int, Answers] = {}  # by round

    @property
    def round(self) -> int:
        return self.agents.round

    def can_continue_at(self, round_: int) -> bool:
        """False after a jump of the clock that leaves nothing worth keeping."""
        jump = round_ - self.round
        outdated = self.agents.payload.tracks and jump > self.design.fusion_expiry
        return jump >= -self.design.max_skew and not outdated

    def post_detection(self, round_: int, *detections: Detection) -> str | None:
        """Returns the cause if they are dropped."""
        if round_ == self.agents.round == self._start_round:
            first = self.match.at_start(self.locator.guided(round_, detections))
            self.agents.observe_start(
                self._observations(first, lambda: predicted(self.estimate(), 0, None))
            )
            return None
        return self._detections.post(round_, detections, self.agents.round)

    def post_broadcast(self, link: int, message: Broadcast) -> bool:
        """False if the sender's clock is too far from ours."""
        skew = self.skews[link] = message.round - self.agents.round
        if abs(skew) > self.design.max_skew:
            self.rejected_messages["clock_skew"] += 1
            return False
        self._inbox[message.round, link] = message
        return True

    def post_answer(self, answer: Answers) -> None:
        # The server answers for the fastest clock that it tolerates.
        if abs(answer.round - self.round) > 2 * self.design.max_skew:
            self.rejected_messages["clock_skew"] += 1
        elif answer.round <= self.round and self._finished:
            self.agents.take_answers(answer)
        else:
            self._answers[answer.round] = answer

    def has_heard_everyone(self) -> bool:
        """Whether this round's message has come on every link."""
        round_, inbox = self.agents.round, self._inbox
        return all((round_, link) in inbox for link in range(len(self.skews)))

    def begin_round(self, round_: int) -> Broadcast:
        self._previous_round, self._finished = self.agents.round, False
        motion, gap = self.design.motion, round_ - self._previous_round

        def belief() -> tuple[Floats, Floats]:
            return predicted(self.estimate(), 0, motion if gap == 1 else motion.over(gap))

        due = self.match.reduce(round_, self._detections.due(round_), belief)
        self.agents.begin_round(round_, self._observations(due, belief))
        return self.agents.broadcast(0)

    def finish_round(self, open_links: Bools | None = None) -> None:
        """Mix in what is due. `open_links` injects loss: what came on the others is dropped."""
        agents, inbox = self.agents, self._inbox
        for key in sorted(inbox):
            round_, link = key
            if round_ > agents.round:
                break
            message = inbox.pop(key)
            if agents.round - round_ > self.design.max_skew:
                self.rejected_messages["too_late"] += 1
            elif (open_links is None or open_links[link]) and not agents.receive(link, message):
                self.rejected_messages["superseded"] += 1
        agents.finish_round()
        self._finished = True
        if self._answers:
            for round_ in sorted(r for r in self._answers if r <= agents.round):
                self.post_answer(self._answers.pop(round_))

    def fusion_is_due(self) -> bool:
        period = self.design.fusion_period
        due = self.agents.round // period != self._previous_round // period
        return due and bool(self.agents.leads[0])

    def report(self) -> Reports:
        return self.agents.reports()

    def estimate(self) -> Estimates:
        return self.agents.estimates()

    def _observations(self, detections: Sequence[Detection], belief: Belief) -> Observations:
        parts = []
        for detection in detections:
            parts.append(detection.observations(self.design.motion, belief))
            is_wiped_out = detection.age and detection.model.is_linear
            if is_wiped_out and len(parts[-1]) < len(detection.measurement):
                self.rejected_observations["too_late"] += 1
        return Observations.join(parts) if parts else self._nothing
