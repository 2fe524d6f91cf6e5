"""Estimates every track from the log, by replaying it from the oldest round that has changed.

Any subset of the sightings is a valid set of observations, so the covariance is honest whatever
was lost. With all that can have arrived, the estimate is the best that the delays allow.
"""

from collections import Counter
from functools import partial

import numpy as np

from hps_ros.core.arrays import Bools, Floats, Ints
from hps_ros.core.design import Design
from hps_ros.core.estimation import rows as r
from hps_ros.core.estimation.fixed_lag import FixedLagFilter, Moments, Told
from hps_ros.core.estimation.locating.check import USUAL_CAUTION, FixCheck
from hps_ros.core.estimation.locating.fit import Fit, fit_to_rows
from hps_ros.core.estimation.locating.search import Gaussian, inverse_of
from hps_ros.core.estimation.log import Log
from hps_ros.core.estimation.solving import ridged
from hps_ros.core.estimation.summaries import Summaries
from hps_ros.core.faults import outliers
from hps_ros.core.faults.dissent import rounds_of_news
from hps_ros.core.linalg import inv
from hps_ros.limits import NEVER

_MOST_REPLAYS = 12  # in one round. Outliers that are left by then go all at once
_MOST_SENSORS = 2**16
_LEAST_GAIN = 1.05  # in information, for which a summary is worth a replay
_SECONDS_OF_MEMORY = 0.5  # over which a bias is weighed against noise, which averages out
_ROUNDS_OF_A_MAP = 1000  # the same, of a state that stands still


class Estimator:
    """After `advance`, give it rows and summaries, and `settle` it to make `present` valid.

    `gate` is in standard deviations, and `left_out` holds origins. Both may be changed.
    """

    def __init__(self, design: Design, round_: int, prior: Floats) -> None:
        """`prior` is the information with which a track begins, by component."""
        self.log = Log(design, round_)
        self.filter = FixedLagFilter(design.motion, self.log.length, round_)
        self.gate = design.gate
        self.prior = prior
        self.left_out: frozenset[int] = frozenset()
        self.dissents: list[outliers.Dissent] = []
        self.rejected: Counter[int] = Counter()  # rows, by sensor
        self.restarted_at = NEVER  # when a track's estimate was last given up for its sightings
        self.checks: dict[int, FixCheck] = {}  # by key, of tracks with ranges or bearings
        self._design, self._news = design, rounds_of_news(design)
        self._first: int | None = round_  # the oldest round that has changed
        self._fixed_at: dict[int, int] = {}
        self._have_agreed: set[int] = set()  # sensors
        self._to_check: set[int] = set()
        self._rejected_at = self._biased_at = NEVER
        self._arrivals, self._has_curves = 0, False
        self._memory = _SECONDS_OF_MEMORY * design.rate_hz + 1
        if design.motion.is_static:
            self._memory = _ROUNDS_OF_A_MAP

    @property
    def round(self) -> int:
        return self.filter.round

    @property
    def present(self) -> Moments:
        return self.filter.present

    @property
    def is_settled(self) -> bool:
        return self._first is None

    def advance(self, round_: int) -> None:
        """It must be settled."""
        filter_, oldest = self.filter, NEVER
        if round_ - filter_.round > self.log.length // 2:
            filter_.leap(round_ - 1)
            oldest = round_
        self._first, filter_.round = filter_.round + 1, round_
        self.log.advance(round_, oldest)
        if round_ % 16 == 0 or oldest != NEVER:
            filter_.forget_before(self.log.oldest)
            live = set(filter_.keys.tolist())
            self.checks = {key: check for key, check in self.checks.items() if key in live}
            self._fixed_at = {key: at for key, at in self._fixed_at.items() if key in live}

    def touch(self, round_: int) -> None:
        """Replay from this round at the latest."""
        round_ = max(round_, self.log.oldest)
        self._first = round_ if self._first is None else min(self._first, round_)

    def leave_out(self, origins: frozenset[int]) -> None:
        if origins != self.left_out:
            self.left_out = origins
            self.touch(self.log.oldest)

    def note(self, rows: Floats) -> None:
        """Rows that have just come into the log, and whose tracks exist."""
        self._arrivals += 1
        self.touch(int(rows[:, r.ROUND].min()))
        rows[:, r.NOISE], rows[:, r.WEAKENING] = rows[:, r.VARIANCE], 1.0
        for key, sensor, *_ in self.dissents:  # which spares a replay, as a rule
            rows[(rows[:, r.KEY] == key) & (rows[:, r.SENSOR] == sensor), r.ACCEPTED] = 0.0
        if rows[:, r.BIAS : r.DISTANCE + 1].any():  # which plain rows leave blank
            if (biased := rows[:, r.BIAS] + rows[:, r.PLACE_BIAS] > 0).any():
                self._biased_at = self.round
                origins = rows[biased, r.SENSOR] // r.SOURCES
                self.filter.note_biases(sorted(set(origins.astype(np.int64).tolist())))
            self._note_curves(rows)

    def _note_curves(self, rows: Floats) -> None:
        curved = r.is_curved(rows)
        # An observer that has matched one with a track has seen that it fits there.
        rows[curved & (rows[:, r.KEY] > r.POOLED), r.CAUTION] = USUAL_CAUTION
        self._has_curves |= bool(curved.any())
        for key in set(rows[curved & (rows[:, r.KEY] < r.POOLED), r.KEY].astype(np.int64).tolist()):
            check = self.checks.get(key) or self.checks.setdefault(key, FixCheck(self._design))
            if key in self._to_check or check.is_due(self.round):
                self._to_check.add(key)
            else:
                self._allow(rows, curved & (rows[:, r.KEY] == key), key)

    def settle(self) -> None:
        if self._first is None:
            return
        self._replay()
        if self._to_check:
            for key in sorted(self._to_check):
                self._check_fix(key)
            self._to_check.clear()
            self._replay()
        if self.round - self._rejected_at <= self._news:
            self._follow_dissent()
        elif self.dissents:
            self.dissents = []

    def take_summaries(self, told: Summaries, keys: Ints) -> Bools:
        """It must be settled. Returns which of them tell something that the holder did not know."""
        filter_, size = self.filter, self._design.dimension
        slots, known = filter_.slots_of(keys)
        if not (known.any() and self.log.oldest <= told.round <= self.round):
            return np.zeros(len(keys), bool)
        if told.biases.any():
            filter_.note_biases([])
        own = filter_.moments(filter_.at(told.round, slots))
        theirs = told.covariances
        if told.biases.any():
            position = np.diag(np.arange(size) < (self._design.motion.axes or size))
            theirs = theirs + told.biases[:, None, None] ** 2 * position
        # Covariance intersection gives them a share exactly if a group's trace is above its size.
        gains = np.einsum("nij,nji->ni", own.whole(), inv(theirs)) - _LEAST_GAIN
        gains = filter_.groups(own.whole(), theirs) @ gains[:, :, None]
        useful: Bools = known & (gains > 0).any(axis=(1, 2))
        if useful.any():
            gaps = (told.states - own.states)[:, :, None]
            distances = (gaps * (inv(ridged(own.whole() + theirs)) @ gaps)).sum(axis=(1, 2))
            for place in (useful & (distances > outliers.WILD**2 + size)).nonzero()[0].tolist():
                useful[place] = self._gives_way(slots[place], told.round)
            useful[useful] = _are_first(slots[useful])  # two keys may have merged here
        if useful.any():
            filter_.told[told.round].append(
                Told(keys[useful], told.pairs(useful), told.biases[useful])
            )
            self.touch(told.round)
        return useful

    def merge(self, seniors: dict[int, int]) -> None:
        """By slot. Each junior's rows become its senior's, and its slot is left to be dropped."""
        filter_, size, spreads = self.filter, self._design.dimension, self.present.spreads
        keys = filter_.keys.tolist()
        self.touch(self.relabel({keys[junior]: keys[senior] for junior, senior in seniors.items()}))
        for junior, senior in seniors.items():
            if filter_.began[junior] < self.log.oldest:  # what it knew before that is in no row
                bias = 0.0 if spreads is None else np.abs(spreads[junior]).sum(axis=1).max() ** 0.5
                pairs = filter_.at(self.round, np.array([junior]))[:, :, : size + 1]
                filter_.told[self.round].append(
                    Told(filter_.keys[[senior]], pairs, np.array([bias]))
                )
            else:
                filter_.began[senior] = min(filter_.began[[junior, senior]])

    def relabel(self, new_keys: dict[int, int]) -> int:
        """Returns the oldest round in which that changes anything."""
        old, new = np.array(sorted(new_keys.items())).T
        oldest = self.round

        def renamed(keys: "Ints | Floats") -> tuple[Ints, Bools]:
            places = np.minimum(old.searchsorted(keys), len(old) - 1)
            return new[places], old[places] == keys

        places = self.log.since(self.log.oldest)
        keys, changed = renamed(self.log.rows[places, r.KEY])
        self.log.rows[places[changed], r.KEY] = keys[changed]
        for round_, batch in self.filter.told.items():
            for place, told in enumerate(batch):
                keys, moved = renamed(told.keys)
                if moved.any():
                    keys, oldest = np.where(moved, keys, told.keys), min(oldest, round_)
                    batch[place] = Told._make(
                        part[_are_first(keys)] for part in told._replace(keys=keys)
                    )
        return int(self.log.rows[places[changed], r.ROUND].min(initial=oldest))

    def place(self, key: int, round_: int, position: Floats, covariance: Floats) -> None:
        """Tell it a track's leading components, from readings that no replay will count."""
        size, axes = len(self.prior), len(position)
        pair = np.zeros((1, size, size + 1))
        pair[0, :, :size] = np.diag(self.prior)
        pair[0, :axes, :axes] = matrix = inverse_of(covariance)
        pair[0, :axes, size] = matrix @ position
        self.filter.told[round_].append(Told(np.array([key]), pair, np.zeros(1)))
        self.touch(round_)

    def recent(self, rounds: int | None = None) -> Floats:
        """A copy of the rows of the last rounds; by default, of as many as count as news."""
        return self.log.rows[self.log.since(self.round - (rounds or self._news))]

    def are_usable(self, rows: Floats) -> Bools:
        """Of a track, and linear or able to be linearised."""
        usable: Bools = self.filter.slots_of(rows[:, r.KEY])[1]
        return (
            usable & (~r.is_curved(rows) | (rows[:, r.CAUTION] > 0)) if self._has_curves else usable
        )

    def are_allowed(self, rows: Floats) -> Bools:
        """Of an origin that is not left out."""
        if not self.left_out:
            return np.ones(len(rows), bool)
        return ~np.isin(rows[:, r.SENSOR] // r.SOURCES, list(self.left_out))

    def doubts_fix(self) -> bool:
        """A covariance is small, but the ranges and bearings put the target elsewhere too."""
        checks = self.checks.values()
        return any(check.doubts_belief and check.is_at_work(self.round) for check in checks)

    def _replay(self) -> None:
        first, self._first = self._first, None
        if first is None:
            return
        places = self.log.since(first)
        rows = self.log.rows[places]
        slots, usable = self.filter.slots_of(rows[:, r.KEY])
        if self._has_curves:
            usable = self.are_usable(rows)
        if not usable.all():
            places, rows, slots = places[usable], rows[usable], slots[usable]
        if self.round - self._biased_at <= self.log.length:
            self._weaken_the_biased(rows, slots)
        cells = (rows[:, r.ROUND].astype(np.int64) - first) * len(self.filter.keys) + slots
        accepted = self._gated(first, rows, cells)
        if not accepted.all():
            self._rejected_at = self.round
            is_news = ~accepted & (rows[:, r.TESTED] == 0)
            self.rejected.update(rows[is_news, r.SENSOR].astype(np.int64).tolist())
        rows[:, r.ACCEPTED], rows[:, r.TESTED] = accepted, np.maximum(rows[:, r.TESTED], 1)
        self.log.rows[places] = rows

    @np.errstate(all="ignore")  # a wild value may overflow before it is found
    def _gated(self, first: int, rows: Floats, cells: Ints) -> Bools:
        """Replay until the gate's verdicts stand. Returns them."""
        accepted, allowed = rows[:, r.ACCEPTED] > 0, self.are_allowed(rows)
        limit, refused = (self.gate or outliers.WILD) ** 2, np.zeros(len(rows), bool)
        for attempt in range(_MOST_REPLAYS + 1):
            counted = accepted & allowed
            found = self.filter.replay(first, rows, cells, counted)
            scores = outliers.squared_scores(rows, cells, counted, found)
            if ((scores <= limit) & accepted).all() or attempt == _MOST_REPLAYS:
                break
            scores = outliers.by_group(rows, np.nan_to_num(scores, nan=np.inf))
            passes = scores <= limit
            if (failing := counted & ~passes).any():
                is_last = attempt == _MOST_REPLAYS - 1
                out = failing if is_last else outliers.worst_of_each_track(rows, scores, failing)
                accepted, refused = accepted & ~out, refused | out
            elif (back := allowed & ~accepted & passes & ~refused).any() and attempt < 3:
                accepted = accepted | back
            else:
                return np.where(allowed, accepted, passes)
        return accepted

    def _weaken_the_biased(self, rows: Floats, slots: Ints) -> None:
        """Weights go as 1/(noise that is left + bias²), scaled so that a track's add up as before.

        Without the scaling, sensors of like bias would all be weakened, which only adds lag.
        """

        def ratios(some: Floats) -> Floats:
            lasting = np.square(r.bias_effects(some)).sum(axis=1) + (some[:, r.TESTED] == 0) * (
                r.is_curved(some) * some[:, r.BIAS] ** 2
            )
            return np.asarray(1 + self._memory * lasting / some[:, r.VARIANCE])

        recent, count = self.recent(), len(self.filter.keys)
        recent = recent[self.are_usable(recent) & self.are_allowed(recent)]
        tracks = self.filter.slots_of(recent[:, r.KEY])[0]
        weights = np.square(recent[:, r.H]).sum(axis=1) / recent[:, r.VARIANCE] + 1e-100
        whole = np.bincount(tracks, weights, count) + 1e-100
        usual = whole / (np.bincount(tracks, weights / ratios(recent), count) + 1e-200)
        rows[:, r.WEAKENING] = np.maximum(ratios(rows) / usual[slots], 1.0)
        rows[:, r.NOISE] = rows[:, r.VARIANCE] * rows[:, r.WEAKENING]

    def _follow_dissent(self) -> None:
        rows = self.recent()
        rows = rows[self.are_usable(rows) & (rows[:, r.TESTED] > 0)]
        slots = self.filter.slots_of(rows[:, r.KEY])[0]
        rows = rows[rows[:, r.ROUND] >= self.filter.began[slots]]
        self.dissents = outliers.dissents(rows[self.are_allowed(rows)], self._have_agreed)
        curved = set(rows[r.is_curved(rows), r.KEY].tolist())  # whose own check finds the new place
        for key in sorted({each.key for each in self.dissents if each.prevails} - curved):
            side = [each for each in self.dissents if each.prevails and each.key == key]
            slot = int(self.filter.slots_of(np.array([key]))[0][0])
            self._restart(slot, max(each.since for each in side), [each.sensor for each in side])
        self._replay()

    def note_agreement(self, rows: Floats) -> None:
        """Now and then, with the rows that have come since."""
        if len(self._have_agreed) > _MOST_SENSORS:
            self._have_agreed.clear()
        self._have_agreed.update(rows[rows[:, r.ACCEPTED] > 0, r.SENSOR].tolist())

    def _restart(self, slot: int, round_: int, sensors: list[int]) -> None:
        """The target is not where the filter had it, so begin again at this round, by these."""
        key, log = self.filter.keys[slot], self.log
        self.filter.begin_anew(slot, round_, self.prior)
        for batch in self.filter.told.values():
            batch[:] = [Told._make(part[told.keys != key] for part in told) for told in batch]
        places = log.since(round_)
        places = places[log.rows[places, r.KEY] == key]
        log.rows[places, r.ACCEPTED] = np.isin(log.rows[places, r.SENSOR], sensors)
        self.dissents = [dissent for dissent in self.dissents if dissent.key != key]
        self.restarted_at = self.round
        self.touch(round_)

    def _gives_way(self, slot: int, round_: int) -> bool:
        """To a summary that contradicts it, unless a sighting has lately borne the estimate out."""
        rows = self.recent()
        rows = rows[(rows[:, r.KEY] == self.filter.keys[slot]) & (rows[:, r.ACCEPTED] > 0)]
        if (self.are_usable(rows) & self.are_allowed(rows)).any():
            return False
        self.filter.begin_anew(slot, round_, self.prior)
        return True

    def _check_fix(self, key: int) -> None:
        filter_, log, now = self.filter, self.log, self.round
        slots, known = filter_.slots_of(np.array([key]))
        if not known[0]:
            return
        slot, check, places = int(slots[0]), self.checks[key], log.since(log.oldest)
        rows = log.rows[places]
        own = (rows[:, r.KEY] == key) & r.is_curved(rows)
        belief = Gaussian(self.present.states[slot], self.present.whole()[slot])
        had_fix = check.fix is not None
        check.decide(now, partial(self._fit, rows[own]), self._arrivals, belief)
        if check.fix is None:
            return
        if not check.trusts_belief:
            if check.doubts_belief:
                self._restart(slot, now, [])
            mean, covariance = check.fix.place
            seen = np.count_nonzero(covariance.diagonal())
            self.place(key, now, mean[:seen], covariance[:seen, :seen])
            self._fixed_at[key] = now
            return
        if not had_fix:  # earlier rows may have come before anything was known
            self._fixed_at[key] = now - 1
        waiting = own & (rows[:, r.CAUTION] == 0)
        if (allowed := self._allow(rows, waiting, key)).any():
            log.rows[places[allowed], r.CAUTION] = check.caution
            self.touch(int(rows[allowed, r.ROUND].min()))

    def _fit(self, rows: Floats) -> Fit | None:
        rows = rows[self.are_allowed(rows)]
        return fit_to_rows(rows, self.round, self._design) if len(rows) else None

    def _allow(self, rows: Floats, which: Bools, key: int) -> Bools:
        """Those up to the round of a fix are in it."""
        allowed: Bools = which & (rows[:, r.ROUND] > self._fixed_at.get(key, NEVER))
        rows[allowed, r.CAUTION] = self.checks[key].caution
        return allowed


def _are_first(slots: Ints) -> Bools:
    firsts = np.zeros(len(slots), bool)
    firsts[np.unique(slots, return_index=True)[1]] = True
    return firsts
