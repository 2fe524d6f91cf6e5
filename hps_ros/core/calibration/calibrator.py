"""Stands between an agent's detections and its tracker, and puts them in the team's frame."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.association.tracker import Tracker
from hps_ros.core.calibration import reference as ref
from hps_ros.core.calibration import search as searching
from hps_ros.core.calibration.alignment import (
    DELAY,
    FRAME,
    POSITION,
    RANGE_OFFSET,
    YAW,
    Alignment,
    X,
    Y,
    Z,
    free_components,
)
from hps_ros.core.calibration.comparison import Comparison, Scene
from hps_ros.core.calibration.drift import DriftFilter
from hps_ros.core.calibration.history import History, origins_of, rows_of_others
from hps_ros.core.calibration.reference import Reference
from hps_ros.core.calibration.search import Fit, Search, Verdict
from hps_ros.core.calibration.sightings import Sightings
from hps_ros.core.calibration.status import Status
from hps_ros.core.estimation import rows as r
from hps_ros.core.estimation.entries import origin_of
from hps_ros.core.models.detection import Detection, Linear
from hps_ros.core.models.geometric import Geometric, Range

_WINS = 3  # searches in a row, for a good fix. A vague or partial one waits longer
_SECONDS_BETWEEN_CHECKS = 4.0  # searches by an agent with a fix, while little of its view fits
_SAVED_SIGMAS = np.array([0.05, 0.05, 0.05, np.radians(0.5), 0.02, 0.03])
_CONTRADICTED = -8.0  # log odds, from the last two updates
_JUMP_SCORE, _JUMP_SIGMAS = 40.0, 1.5  # χ² of an update, and by how much the sightings are out
_SAME_SIGMAS, _NEAR_SIGMAS = 1.0, 8.0
_SCANS_OF_A_LEAP = 3
_SURE_SIGMAS = 2.0  # of the noise: a vaguer fix would mistake unlabelled targets
# Agents that follow the same reference share its errors, which the filter takes as independent.
_SHARED_ERROR = 3.0


class Calibrator:
    """Call `corrected` in every round, once the tracker has advanced. Until a fix it gives nothing.

    Its reference is the agents that ask for nothing. Where they do not see, it is those that had
    their fix before its own, so no two agents hold each other in a frame that is wrong.
    """

    is_named = is_left_out = False  # as a faulty sensor. It searches again instead

    def __init__(self, tracker: Tracker, name: str) -> None:
        design, settings = tracker.design, tracker.design.calibration
        self._tracker, self._design, self._epoch = tracker, design, tracker.round
        unknowns = settings.of(name)
        self._free = free_components(unknowns, design.motion.axes)
        self._ranges = True if POSITION in unknowns else False if FRAME in unknowns else None
        self._askers = [origin_of(agent) for agent in settings.unknowns if settings.of(agent)]
        self._seniors: set[float] = set()
        self._history = History(design, self._epoch, bool(self._free[DELAY]))
        self._reference = Reference(design, self._epoch, self._epoch)
        self._due = self._epoch + self._reference.period
        self._early: list[tuple[int, Detection]] = []  # with the round in which each was made
        self._search: Search | None = None
        self._leader: Fit | None = None
        self._wins, self._since, self._searched_at = 0, -math.inf, -math.inf
        self._filter: DriftFilter | None = None
        self._doubted: DriftFilter | None = None  # given up, though nothing contradicted it
        self._pivot, self._inherited, self._speed = 0j, 0.0, 0.0
        self._present = 0.0, np.zeros(6), np.zeros(6), np.zeros((6, 6))  # a time, and `at` of it
        self._compared_until, self._fitted_until = -math.inf, -math.inf
        self._supports: deque[float] = deque(maxlen=2)
        self._shares: deque[float] = deque(maxlen=3)  # of its latest sightings, that fit
        self._last = self._saved = settings.starts.get(name)
        self._waiting_for = None if self._saved else searching.NO_SIGHTINGS
        self._jumps, self._variance = 0, 0.0

    def status(self) -> Status:
        if self._waiting_for is not None:
            return Status(None, self._waiting_for, self._jumps)
        alignment = self._alignment(self._history.time_of(self._tracker.round))
        return Status(alignment, None, self._jumps, variance=self._variance)

    def corrected(self, detections: Sequence[Detection]) -> Sequence[Detection]:
        round_, period = self._tracker.round, self._reference.period
        self._history.add(round_, detections)
        if self._saved is not None and detections:
            self._start_from(self._saved)
        with np.errstate(all="ignore"):  # a wild value fits nothing
            if round_ >= self._due:
                self._due = round_ + period
                self._review(round_)
            elif self._search and (verdict := searching.advanced(self._search, period)):
                self._search = None
                self._conclude(verdict)
        if self._waiting_for is not None or not (detections or self._early):
            return ()
        return self._in_time(round_, self._in_frame(round_, detections))

    def _alignment(self, time: float) -> Alignment:
        if self._saved is not None:
            return self._saved
        then, vector, rates, _ = self._present
        return Alignment.of(vector + rates * (time - then), self._pivot)

    def _in_frame(
        self, round_: int, detections: Sequence[Detection]
    ) -> list[tuple[int, Detection]]:
        """With the round in which each was made."""
        if not detections:
            return []
        axes, rate = self._design.motion.axes, self._design.rate_hz
        alignment = self._alignment(self._history.time_of(round_))
        found, bias = [], self._bias(detections)
        for detection in detections:
            made = self._history.stamped(round_, detection) - alignment.delay * rate
            if (moved := alignment.moved(detection, axes)) is not None:
                # The target moves on in what is left of the round.
                blur = ((made - round(made)) / rate * self._speed) ** 2 / 2
                rounded = 2.0 ** round(math.log2(bias + blur + 1e-12))  # so entries keep their form
                found.append((self._epoch + round(made), _with_bias(moved, rounded, axes)))
        return found

    def _in_time(self, round_: int, new: list[tuple[int, Detection]]) -> list[Detection]:
        """A recording may hold a sighting before it was made."""
        waiting = self._early + new
        self._early = [(made_in, each) for made_in, each in waiting if made_in > round_]
        return [
            each if each.age == round_ - made_in else replace(each, age=round_ - made_in)
            for made_in, each in waiting
            if 0 <= round_ - made_in < self._tracker.estimator.log.length
        ]

    def _bias(self, detections: Sequence[Detection]) -> float:
        """A variance along each axis."""
        levers = [
            complex(*(each.measurement @ each.model.h)[:2]) - self._pivot
            for each in detections
            if self._free[YAW] and isinstance(each.model, Linear) and len(each.measurement)
        ]
        variance = _SHARED_ERROR * max(map(self._uncertainty, levers or [0j])) + self._inherited
        self._variance = variance / _SHARED_ERROR
        return variance

    def _uncertainty(self, lever: complex) -> float:
        """The variance along each axis, of a point that lies so from the pivot."""
        _, vector, _, covariance = self._present
        p, swing = (
            covariance.item,
            1j * lever * complex(math.cos(vector[YAW]), math.sin(vector[YAW])),
        )
        level = p(X, X) + p(Y, Y) + abs(swing) ** 2 * p(YAW, YAW)
        level += 2 * (swing.real * p(X, YAW) + swing.imag * p(Y, YAW))
        level += self._speed**2 * p(DELAY, DELAY)
        return float(max(level / 2, p(Z, Z), p(RANGE_OFFSET, RANGE_OFFSET)))

    def _review(self, round_: int) -> None:
        self._reference.extend(round_, self._reference_rows())
        own, now = self._history.sightings(round_, self._ranges), self._history.time_of(round_)
        if self._filter is not None:
            self._follow(self._filter, own[own.times > self._since])
        own = own[own.times > self._since]  # which a jump has just moved on
        if self._filter is not None:
            self._look_ahead(self._filter)
            # It may have jumped while it shared no target, which only a search can show.
            if now - max(self._fitted_until, self._searched_at) < _SECONDS_BETWEEN_CHECKS:
                return
            own = own[own.times > self._fitted_until + self._present[1][DELAY]]
        if self._search is None and self._saved is None:
            known = [Alignment(), *filter(None, [self._last])]
            known += [self._leader.alignment] if self._leader else []
            paths = self._reference.paths(now - ref.MEMORY)
            self._search = searching.search(own, paths, self._free, known)

    def _reference_rows(self) -> Floats:
        tracker = self._tracker
        rows = rows_of_others(tracker)
        if suspects := [*tracker.origin_test.outvoted]:
            sound = ~np.isin(origins_of(rows), suspects)
            rows = rows[sound] if sound.any() else rows
        origins = origins_of(rows)
        if self._filter is None:
            self._seniors.update(origins.tolist())
        is_surveyed = ~(origins[:, None] == self._askers).any(axis=1)
        is_senior = (origins[:, None] == list(self._seniors)).any(axis=1)
        is_position = ~r.is_curved(rows) & (rows[:, r.RANK] >= self._design.motion.axes)
        placed = np.unique(rows[is_surveyed & is_position, r.KEY])
        is_placed = (rows[:, r.KEY, None] == placed).any(axis=1)
        return np.asarray(rows[is_surveyed | is_senior & ~is_placed])

    def _conclude(self, verdict: Verdict) -> None:
        fit, leader = verdict.fit, self._leader
        is_same = fit is not None and leader is not None and fit.is_like(leader.alignment)
        self._leader, self._wins = fit, (self._wins * is_same + 1) * verdict.has_won
        now = self._history.time_of(self._tracker.round)
        if self._doubted and fit and self._last and fit.is_like(self._last, _SAME_SIGMAS):
            self._jumps -= 1  # it had only lost sight of the common targets
            return self._begin(self._doubted, self._pivot)
        if not verdict.has_won:
            self._searched_at = now
        if (
            fit is None
            or verdict.waiting_for
            or self._wins < _WINS * max(fit.vagueness, 1 + verdict.is_partial)
        ):
            if self._filter is None:
                self._waiting_for = verdict.waiting_for or searching.CONFIRMATION
            return None
        if self._filter is not None and not fit.is_like(self._alignment(now)):
            self._jumps += 1
        given = Alignment().about(fit.pivot)
        self._begin(DriftFilter(fit.time, fit.vector, fit.covariance, self._free, given), fit.pivot)
        self._inherited, self._speed = fit.inherited, fit.speed
        self._compared_until = fit.matched.own.times.max()
        return None

    def _start_from(self, saved: Alignment) -> None:
        """About the first sightings, since those show where the agent looks."""
        round_ = self._tracker.round
        if len(own := self._history.sightings(round_, self._ranges)):
            pivot, covariance = complex(own.points.mean()), np.diag(_SAVED_SIGMAS**2 * self._free)
            time = self._history.time_of(round_)
            self._begin(DriftFilter(time, saved.about(pivot), covariance, self._free, None), pivot)

    def _begin(self, filter_: DriftFilter, pivot: complex) -> None:
        self._filter, self._pivot, self._saved, self._waiting_for = filter_, pivot, None, None
        self._leader, self._fitted_until = None, self._reference.until
        self._doubted = None
        self._supports.clear()
        self._shares.append(1.0)
        self._look_ahead(filter_)

    def _look_ahead(self, filter_: DriftFilter) -> None:
        """To the middle of the time until the next review."""
        time = self._history.time_of(self._tracker.round + self._reference.period // 2)
        self._present = time, *filter_.at(time)

    def _follow(self, filter_: DriftFilter, own: Sightings) -> None:
        then, vector, rates, _ = self._present
        until = self._reference.until + vector[DELAY]
        new = own[(own.times > self._compared_until) & (own.times <= until)]
        if not len(new):
            return None
        self._compared_until, time = new.times.max(), float(new.times.mean() - vector[DELAY])
        # Where the others look is judged over some seconds.
        paths = self._reference.paths(time - (10.0 if new.keys[0] == r.POOLED else 3.0))
        if paths is None:
            return None
        scene, vector = Scene(new, paths, self._pivot), vector + rates * (time - then)
        slack = self._uncertainty(complex(new.points.mean()) - self._pivot)
        found = Comparison(scene, vector[None], 2 * slack)
        matches = found.chances[0] > 0.5
        # Far from every path, an unlabelled sighting may just be outside the others' view.
        is_telling = ~scene.is_unlabelled | (found.squares[0] <= (_NEAR_SIGMAS * scene.noise) ** 2)
        self._supports.append(float(found.support[0] @ is_telling))
        if min(self._supports[-1], sum(self._supports)) < _CONTRADICTED:
            return self._lose_fix(until)
        share = matches[new.times >= np.unique(new.times)[-_SCANS_OF_A_LEAP:][0]].mean()
        self._shares.append(share)
        is_unlabelled = scene.is_unlabelled.all()
        if is_unlabelled and share < max(self._shares) / 2 and self._has_leapt(own, scene, vector):
            self._doubted = filter_
            return self._lose_fix(until)
        if not matches.any():
            return None
        if is_unlabelled and slack > (_SURE_SIGMAS * scene.noise) ** 2:
            return None
        (matrix,), (pull,) = found.normal_equations()
        free = self._free
        misfit = max(found.mean(found.squares / found.variances)[0] / (2 - new.are_ranges), 1.0)
        matrix, pull = matrix * np.outer(free, free), pull * free
        score = filter_.update(time, vector, matrix / misfit, pull / misfit)
        if score * misfit > _JUMP_SCORE and misfit > 1 + _JUMP_SIGMAS**2 / 2:
            return self._lose_fix(until)
        if found.support.sum() > 0 and 4 * matches.sum() >= len(new):
            self._fitted_until = self._reference.until
        self._inherited = min(self._inherited, float(found.mean(found.nodes[..., ref.BIAS])[0]))
        self._speed = float(found.mean(np.abs(found.velocities) ** 2)[0] ** 0.5)
        return None

    def _has_leapt(self, own: Sightings, scene: Scene, vector: Floats) -> bool:
        """Whether what fitted a moment ago has given way to as much that does not.

        Unlabelled sightings may land where nobody else looks, and then nothing contradicts them.
        """
        end, span = scene.own.times.max(), 3 * self._reference.period / self._design.rate_hz
        own = own[(own.times > end - span) & (own.times <= end)]
        found = Comparison(Scene(own, scene.paths, self._pivot), vector[None])
        matches, scans = found.chances[0] > 0.5, np.unique(own.times, return_inverse=True)[1]
        is_lasting = scene.paths.is_known[-2, found.tracks[0]]  # the others still see it
        tracklets = np.unique(own.tracklets(), return_inverse=True)[1]
        is_steady = np.bincount(tracklets)[tracklets] >= _SCANS_OF_A_LEAP
        fitting, stray = (
            np.bincount(scans, matches & is_lasting),
            np.bincount(scans, is_steady & ~matches),
        )
        before, after = slice(_SCANS_OF_A_LEAP), slice(-_SCANS_OF_A_LEAP, None)
        lost, gained = (
            fitting[before].sum() - fitting[after].sum(),
            stray[after].sum() - stray[before].sum(),
        )
        return bool(min(lost, gained) >= max(_SCANS_OF_A_LEAP, 0.6 * fitting[before].sum()))

    def _lose_fix(self, time: float) -> None:
        """`time` is by its own clock. What it saw before then may be in the old frame."""
        self._last = self._alignment(self._history.time_of(self._tracker.round))
        self._filter = self._search = self._leader = None
        self._since, self._waiting_for, self._early = time, searching.NO_COMMON_TARGET, []
        self._jumps += 1


def _with_bias(detection: Detection, variance: float, axes: int) -> Detection:
    """The detection is the caller's own copy, unless its model is a user's."""
    model = detection.model
    if isinstance(model, Linear):
        h = model.h[:, :axes]
        bias = variance * (h @ h.T).round(9)
    elif isinstance(model, Range):
        bias = np.full((1, 1), variance)
    elif isinstance(model, Geometric):
        spread = 0.0 if model.place_covariance is None else model.place_covariance
        model.place_covariance = spread + variance * np.eye(axes)
        bias = np.zeros((len(detection.measurement),) * 2)
    else:
        return detection
    detection.bias = bias if detection.bias is None else bias + detection.bias
    return detection
