"""What one holder makes of the team's sightings. The one target is a table of one track."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from hps_ros.core.arrays import Bools, Floats, Ints
from hps_ros.core.association.best_match import BestMatch
from hps_ros.core.design import Design
from hps_ros.core.estimation import rows as r
from hps_ros.core.estimation.entries import (
    Entry,
    Label,
    Source,
    cluster_code,
    origin_of,
    sightings_entry,
)
from hps_ros.core.estimation.estimates import Estimates
from hps_ros.core.estimation.estimator import Estimator
from hps_ros.core.estimation.fixed_lag import Moments
from hps_ros.core.estimation.summaries import Summaries, summarised
from hps_ros.core.faults.dissent import rounds_of_news
from hps_ros.core.faults.misfit import Misfit
from hps_ros.core.faults.origins import OriginTest
from hps_ros.core.models.detection import Detection, Linear
from hps_ros.core.models.geometric import Geometric
from hps_ros.core.models.late import taken_back
from hps_ros.core.models.motion import position_axes
from hps_ros.limits import NEVER

_MOST_SUMMARIES_WAITING = 256


class Tracker(ABC):
    """A round is `advance`, then `observe` and any `take`. It works only when it is asked.

    A server's has no name, and observes nothing. `dropped` counts own detections by cause.
    """

    def __init__(
        self, design: Design, name: str, round_: int, prior: Floats, tolerance: float = 0.0
    ) -> None:
        self.design, self.origin = design, origin_of(name) if name else r.SERVER_ORIGIN
        self.excludes = design.exclude_faulty
        self.estimator = Estimator(design, round_, prior)
        self.origin_test = OriginTest(design, round_, tolerance)
        self.match = BestMatch(design, name)
        self.dropped: Counter[str] = Counter()
        self.inputs: dict[str, int] = {}  # the number of each
        self.cluster = 0
        self._shape = design.dimension, position_axes(design.motion)
        self._serials: Counter[int] = Counter()  # by round
        self._told: list[tuple[Summaries, int]] = []
        self._is_current = False
        self._misfit = Misfit(design)
        self._before: tuple[Moments, int] | None = None  # the last round's, while nothing is new

    @property
    def round(self) -> int:
        return self.estimator.round

    def join(self, cluster: str) -> None:
        self.cluster = cluster_code(cluster)

    def advance(self, round_: int) -> None:
        if round_ <= self.round:
            return
        self.refresh()
        if round_ >= self.origin_test.next_test:
            self._test_origins(round_)
        estimator = self.estimator
        self._before = (estimator.present, round_ - self.round) if estimator.is_settled else None
        estimator.settle()
        estimator.advance(round_)
        self._is_current = False
        if round_ % 64 == 0:
            oldest = estimator.log.oldest
            self._serials = Counter({at: n for at, n in self._serials.items() if at >= oldest})

    @abstractmethod
    def observe(self, detections: Sequence[Detection]) -> list[Entry]:
        """Take the holder's own. Returns the entries to send."""

    def take(self, entries: Iterable[Entry]) -> list[Entry]:
        """Returns those that are news."""
        if news := self.estimator.log.take(entries):
            self._is_current, self._before = False, None
        return news

    def take_summaries(self, summaries: Summaries, sender: int) -> None:
        """`sender` is an origin."""
        if len(self._told) < _MOST_SUMMARIES_WAITING:
            self._told.append((summaries, sender))
            self._is_current, self._before = False, None

    def refresh(self) -> None:
        """Bring the estimates up to date with all that has been taken."""
        if self._is_current:
            return
        estimator, told, self._told = self.estimator, self._told, []
        if len(rows := estimator.log.arrivals()):
            self._admit(rows)
            estimator.note(rows)
        keys = [self._keys_of(summaries) for summaries, _ in told]
        estimator.settle()
        if len(rows):
            self._count(rows)
        for (summaries, sender), own in zip(told, keys, strict=True):
            useful = estimator.take_summaries(summaries, own)
            self._hear(summaries, own, sender, useful)
            estimator.settle()
        self._review()
        self._is_current = True

    def summaries(self) -> Summaries | None:
        """Of the tracks whose turn it is."""
        self.refresh()
        slots, labels, lives = self._to_summarise()
        if not labels:
            return None
        moments = Moments._make(None if p is None else p[slots] for p in self.estimator.present)
        axes = self.design.motion.axes or self.design.dimension
        return summarised(self.round, labels, moments, axes, lives)

    def disagrees(self) -> bool:
        """Whether its own sightings keep falling far from its estimate, or it has given one up."""
        estimator = self.estimator
        if self.round - estimator.restarted_at <= rounds_of_news(self.design):
            return True
        return self._misfit.holds(self.round) or bool(self.dissenting_inputs())

    def dissenting_inputs(self) -> list[int]:
        sensors = (divmod(dissent.sensor, r.SOURCES) for dissent in self.estimator.dissents)
        return sorted({number for origin, number in sensors if origin == self.origin})

    def rejected(self) -> Counter[str]:
        """Rows of its own that the gate has refused, by input."""
        counts, first = self.estimator.rejected, self.origin * r.SOURCES
        return +Counter({name: counts[first + number] for name, number in self.inputs.items()})

    def drop_prior(self) -> None:  # noqa: B027
        """The team is older than this holder, so a prior about the first round would mislead."""

    def picture(self) -> Moments:
        """The present estimates, for labelling. At the start of a round that is a prediction."""
        motion = self.design.motion
        if self._before is None or self._is_current or motion.law is not None:
            self.refresh()
            return self.estimator.present
        (states, covariances, spreads), rounds = self._before
        step = motion if rounds == 1 else motion.over(rounds)
        covariances = step.dynamics @ covariances @ step.dynamics.T + step.process_noise
        return Moments(states @ step.dynamics.T, covariances, spreads)

    def _sensor(self, source: str) -> int:
        return self.origin * r.SOURCES + self.inputs.setdefault(
            source, len(self.inputs) % r.SOURCES
        )

    def _entry(
        self,
        detections: Sequence[Detection],
        source: str,
        age: int,
        labels: Sequence[Label] | None = None,
        marks: bytes = b"",
        patience: int = 0,
    ) -> Entry:
        number, round_ = self._sensor(source) % r.SOURCES, self.round - age
        serial, self._serials[round_] = self._serials[round_], self._serials[round_] + 1
        made_by = Source(self.origin, self.cluster, number)
        return sightings_entry(
            made_by, round_, serial, detections, self._shape, labels, marks, patience
        )

    def _sendable(
        self, detection: Detection, state: Floats, covariance: Floats
    ) -> Detection | None:
        """A user's model cannot travel, so its observer linearises it, about this belief."""
        if isinstance(detection.model, Linear | Geometric):
            return detection
        if detection.age:
            state, covariance = taken_back(state, covariance, self.design.motion, detection.age)
        then = detection.model.linearised(
            detection.measurement, detection.variance, lambda: (state, covariance)
        )
        if not len(then):
            return None
        return replace(detection, measurement=then.y, variance=then.variance, model=Linear(then.h))

    def _test_origins(self, round_: int) -> None:
        estimator, log = self.estimator, self.estimator.log
        places = log.since(log.oldest)
        places = places[log.rows[places, r.TESTED] == 1]
        log.rows[places, r.TESTED] = 2
        rows = log.rows[places]
        counted = (rows[:, r.ACCEPTED] > 0) & estimator.are_allowed(rows)
        estimator.note_agreement(rows)
        self.origin_test.run(round_, rows, counted)
        estimator.leave_out(frozenset(self.origin_test.outvoted if self.excludes else ()))
        if len(own := rows[rows[:, r.SENSOR] // r.SOURCES == self.origin, r.SCORE]):
            self._misfit.add(round_, own.tolist())

    def _admit(self, rows: Floats) -> None:  # noqa: B027
        """See that these rows' tracks exist."""

    def _count(self, rows: Floats) -> None:  # noqa: B027
        """Note what these rows, which the gate has judged, say of their tracks' lives."""

    def _keys_of(self, summaries: Summaries) -> Ints:
        """Of their tracks here, which it sees exist."""
        return summaries.keys

    def _hear(self, summaries: Summaries, keys: Ints, sender: int, useful: Bools) -> None:  # noqa: B027
        """Note what they say of their tracks' lives."""

    def _review(self) -> None:  # noqa: B027
        """Confirm, merge and drop."""

    @abstractmethod
    def _to_summarise(self) -> "tuple[Ints, list[Label], np.ndarray | None]": ...


class OneTarget(Tracker):
    """Every sighting is of the one track, which is always there."""

    def __init__(self, design: Design, name: str, round_: int) -> None:
        super().__init__(design, name, round_, likely_information(design))
        stated = design.prior_variance
        self._prior_round = NEVER if stated is None else round_
        prior = (
            self.estimator.prior if stated is None else np.maximum(self.estimator.prior, 1 / stated)
        )
        self.estimator.filter.add(np.array([r.ONE_TARGET]), np.array([self._prior_round]), prior)

    def observe(self, detections: Sequence[Detection]) -> list[Entry]:
        entries = []
        for detection in self.match.reduce(self.round, detections, self._belief):
            sendable: Detection | None = detection
            if not isinstance(detection.model, Linear | Geometric):
                sendable = self._sendable(detection, *self._belief())
            if sendable is not None and len(sendable.measurement):
                entries.append(self._entry([sendable], detection.source, detection.age))
        return self.take(entries)

    def drop_prior(self) -> None:
        filter_ = self.estimator.filter
        if filter_.began[0] == self._prior_round != NEVER:
            filter_.begin_anew(0, NEVER, self.estimator.prior)
            self.estimator.touch(self._prior_round)
            self._is_current = False

    def estimate(self) -> Estimates:
        self.refresh()
        present = self.estimator.present
        return Estimates(present.states, present.whole())

    def _belief(self) -> tuple[Floats, Floats]:
        picture = self.picture()
        return picture.states[0], picture.whole()[0]

    def _to_summarise(self) -> "tuple[Ints, list[Label], None]":
        return np.zeros(1, np.int64), [r.ONE_TARGET], None


def likely_information(design: Design) -> Floats:
    """What the motion itself says of components that may go unseen."""
    information = np.zeros(design.dimension)
    for component, variance in design.motion.likely_variances.items():
        information[component] = 1 / variance
    return information
