"""One agent on its own: its mail arrives early, late, twice or never."""

from collections import Counter

from hps_ros.core.arrays import Bools
from hps_ros.core.design import Design
from hps_ros.core.exchange.messages import Answers, Broadcast, Reports
from hps_ros.core.exchange.profiles import make_agents
from hps_ros.core.filters.estimates import Estimates
from hps_ros.core.models.late import brought_to_present
from hps_ros.core.models.observations import Observations

_MOST_WAITING_OBSERVATIONS = 10_000


class Peer:
    """Holds what arrives until its round, and hands it to the core in order.

    `rejected_observations` and `rejected_messages` count by cause.
    """

    def __init__(self, design: Design, agent: int, incarnation: int, start_round: int) -> None:
        self.design = design
        self.agents = make_agents(design, agent, start_round)
        self.agents.incarnations[0] = incarnation
        self.rejected_observations: Counter[str] = Counter()
        self.rejected_messages: Counter[str] = Counter()
        self.skews = [0] * len(self.agents.links)  # the last message's round less our own
        self._start_round = self._previous_round = start_round
        self._finished = True
        self._nothing = Observations.empty(design.dimension)
        self._observations: list[tuple[int, Observations]] = []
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

    def post_observation(self, round_: int, rows: Observations) -> str | None:
        """Returns the cause if the rows are dropped."""
        cause = None
        if round_ - self.round > self.design.horizon + 1:
            cause = "from_the_future"
        elif self.round + 1 - round_ > self.design.horizon:
            cause = "too_late"
        elif len(self._observations) >= _MOST_WAITING_OBSERVATIONS:
            cause = "queue_full"
        elif round_ == self.round == self._start_round:
            self.agents.observe_start(rows)
        else:
            self._observations.append((round_, rows))
        if cause:
            self.rejected_observations[cause] += 1
        return cause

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
        self.agents.begin_round(round_, self._observations_for(round_))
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

    def _observations_for(self, round_: int) -> Observations:
        due, waiting = [], []
        for made_in, rows in self._observations:
            if made_in > round_:
                waiting.append((made_in, rows))
            elif made_in == round_ or self.design.motion.is_static:
                due.append(rows)
            elif round_ - made_in > self.design.horizon:
                self.rejected_observations["too_late"] += 1
            else:
                due.append(brought_to_present(rows, self.design.motion, round_ - made_in))
                if len(due[-1]) < len(rows):
                    self.rejected_observations["too_late"] += 1
        self._observations = waiting
        return Observations.join(due) if due else self._nothing
