"""Records of a moving state: a Kalman filter whose information stays apart by origin."""

from collections import deque
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.design import Design
from hps_ros.core.estimation.estimates import Estimates
from hps_ros.core.estimation.sums.flat import Flat
from hps_ros.core.estimation.sums.intake import Intake
from hps_ros.core.estimation.sums.prediction import (
    FederatedPredictor,
    RecordPredictor,
    predictor_for,
    residual_gain,
)
from hps_ros.core.estimation.sums.solving import Solution, Solver
from hps_ros.core.estimation.sums.steadiness import Steadiness
from hps_ros.core.estimation.sums.store import Parcel, RecordStore
from hps_ros.core.faults.panel import DensePanel
from hps_ros.core.models.detection import Detection
from hps_ros.core.models.motion import Motion
from hps_ros.core.models.observations import Observations

_NEGLIGIBLE_SHARE = 1e-4
_MOST_STEPS = 4096
_FEW_RECORDS = 16  # rebasing them all is quicker than picking some out
# Long before a fading number is subnormal, which is a hundred times slower to compute with.
_FLUSH_BELOW, _ROUNDS_BETWEEN_FLUSHES = 1e-100, 64


@lru_cache(maxsize=64)
def _predictor_over(motion: Motion, rounds: int) -> RecordPredictor:
    return predictor_for(motion.over(rounds))


_federated = lru_cache(maxsize=8)(FederatedPredictor)


class MovingStore(RecordStore):
    """A record is the matrix [D | r], with E[r] = D·(w − reference).

    The reference follows the holder's estimate, so r is small wherever the origin of the frame is.
    An observation y = h·w with variance v adds hᵀ[h | y − h·reference]/v.
    """

    def __init__(self, design: Design) -> None:
        super().__init__()
        size = design.dimension
        self._motion = design.motion
        self._predictor = _predictor_over(self._motion, 1)
        self.intake: Intake = Intake(design)
        self._solver = Solver(size, self._motion.axes)
        self._reference = np.zeros(size)
        self._pairs = np.zeros((0, size, size + 1))
        self._weights = np.zeros(0)
        self._rebasing = np.eye(size + 1)
        self._offset = self._rebasing[:-1, -1]
        self._gains: deque[tuple[RecordPredictor, Floats]]  # for late parcels
        self._gains = deque(maxlen=2 * design.max_skew + 1)
        self._steadiness = Steadiness(self._motion)
        self._solved: tuple[Floats, Solution] | None = None
        self._sees_everything = False
        self._rounds_to_flush = _ROUNDS_BETWEEN_FLUSHES
        # Every holder has the whole prior and none sends it, so it counts once.
        self._prior_slot = self.open_slot()
        if design.prior_variance is not None:
            self._pairs[self._prior_slot, :, :-1] = np.diag(1.0 / design.prior_variance)
        self.count(())

    def drop_prior(self) -> None:
        self.put(self._prior_slot, self.empty())

    def predict(self, rounds: int) -> None:
        remembered = min(rounds, self._gains.maxlen or 0)
        self._leap(rounds - remembered)
        for _ in range(remembered):
            predictor = self._choose_predictor()
            self._gains.append((predictor, self._carry(predictor)))
        self._rounds_to_flush -= rounds
        if self._rounds_to_flush <= 0:
            self._rounds_to_flush = _ROUNDS_BETWEEN_FLUSHES
            self._pairs[np.abs(self._pairs) < _FLUSH_BELOW] = 0.0

    def observe(self, slot: int, detections: Sequence[Detection]) -> None:
        if (observations := self.intake.admit(detections, self._belief)) is not None:
            self._steadiness.last_detections = detections
            self._add(slot, observations)

    def _add(self, slot: int, observations: Observations) -> None:
        if not self._sees_everything:
            # A first sighting may be far away, and the rounding of so large an r would stay.
            total = self._total() + self._as_record(observations)
            self._move_reference(self._reference + self._solver.solve(total).step)
        self._pairs[slot] += self._as_record(observations)
        self._solved = None

    def panel(self, slots: Sequence[int]) -> DensePanel:
        gain = residual_gain(self._gains[-1][1]) if self._gains else None
        return DensePanel(self._pairs.take(slots, 0), gain)

    def is_spent(self, slot: int) -> bool:
        covariance = self._solve()[1].covariance
        deviations = np.sqrt(covariance.diagonal())
        share = deviations @ np.abs(self._pairs[slot, :, :-1]) @ deviations
        return bool(share < _NEGLIGIBLE_SHARE)

    def _add_slot(self) -> None:
        self._pairs = np.concatenate((self._pairs, np.zeros((1, *self._pairs.shape[1:]))))
        self._weights = np.append(self._weights, 0.0)

    def empty(self) -> Floats:
        return np.zeros(self._pairs.shape[1:])

    def get(self, slot: int) -> Floats:
        return self._pairs[slot].copy()

    def put(self, slot: int, record: Floats) -> None:
        self._pairs[slot] = record
        self._solved = None

    def total(self, slots: Sequence[int]) -> Floats:
        return np.add.reduce(self._pairs.take(slots, 0)) if slots else self.empty()

    def amount(self, record: Floats) -> float:
        return float(record.trace())

    def wrap(self, records: Sequence[Floats]) -> Parcel:
        return Parcel(np.array(records), self._reference)

    def pack(self, slots: Sequence[int]) -> Parcel:
        return Parcel(self._pairs.take(slots, 0), self._reference)

    def unpack(self, parcel: Parcel, places: list[int], slots: list[int], age: int) -> None:
        assert isinstance(parcel.records, np.ndarray)
        assert parcel.reference is not None
        pairs, reference = parcel.records, parcel.reference
        if age or not self._sees_everything or len(pairs) > _FEW_RECORDS:
            pairs, places = pairs.take(places, 0), list(range(len(places)))
            if age:
                pairs, reference = self._caught_up(pairs, reference, age)
            if not self._sees_everything:
                self._borrow_reference(pairs, reference)
        np.subtract(reference, self._reference, self._offset)
        rebased = pairs.reshape(-1, len(self._rebasing)).dot(self._rebasing).reshape(pairs.shape)
        held = self._pairs
        for n, slot in enumerate(slots):
            held[slot] = rebased[places[n]]
        self._solved = None

    def flatten(self, parcel: Parcel) -> Flat:
        assert isinstance(parcel.records, np.ndarray)
        assert parcel.reference is not None
        return Flat(np.concatenate((parcel.reference, parcel.records.ravel())))

    def unflatten(self, flat: Flat, count: int) -> Parcel:
        size = len(self._reference)
        flat.check_sizes(size + count * size * (size + 1))
        return Parcel(flat.values[size:].reshape(count, size, size + 1), flat.values[:size])

    def count(self, slots: Sequence[int]) -> None:
        self._weights[:] = 0.0
        self._weights[[self._prior_slot, *slots]] = 1.0
        self._solved = None

    def estimate(self) -> Estimates:
        state, covariance = self._belief()
        return Estimates(state[None], covariance[None])

    def _belief(self) -> tuple[Floats, Floats]:
        step, covariance, _ = self._solve()[1]
        return self._reference + step, covariance

    def _total(self) -> Floats:
        pairs = self._pairs
        return self._weights.dot(pairs.reshape(len(pairs), -1)).reshape(pairs.shape[1:])

    def _solve(self) -> tuple[Floats, Solution]:
        if self._solved is None:
            total = self._total()
            self._solved = total, self._solver.solve(total)
        return self._solved

    def _choose_predictor(self) -> RecordPredictor:
        total, (_, covariance, sees_everything) = self._solve()
        is_steady = self._steadiness.holds(self._pairs, total, covariance, sees_everything)
        return self._predictor if is_steady or self.are_current() else _federated(self._motion)

    def _leap(self, rounds: int) -> None:
        """A contraction is taken a round at a time, since its powers are all but singular."""
        if self._motion.contracts:
            for _ in range(min(rounds, _MOST_STEPS)):
                self._carry(self._predictor)
        elif rounds:
            self._carry(_predictor_over(self._motion, rounds))

    def _carry(self, predictor: RecordPredictor) -> Floats:
        total, (step, _, self._sees_everything) = self._solve()
        gain = predictor.gain(total[:, :-1], self._sees_everything)
        self._pairs = predictor.carried(self._pairs, gain, step)
        self._reference = predictor.moved(self._reference + step)
        self._solved = None
        return gain

    def _caught_up(self, pairs: Floats, reference: Floats, age: int) -> tuple[Floats, Floats]:
        """What this holder would have made of the records, had they come on time."""
        predictor, gains = self._predictor, list(self._gains)[-age:]
        if len(gains) < age:  # from before this holder started
            gain = predictor.gain(pairs.sum(axis=0)[:, :-1], False)
            gains[:0] = [(predictor, gain)] * (age - len(gains))
        for predictor, gain in gains:
            pairs = predictor.carried(pairs, gain, np.zeros_like(reference))
            reference = predictor.moved(reference)
        return pairs, reference

    def _as_record(self, observations: Observations) -> Floats:
        h = observations.h
        residuals = observations.y - h.dot(self._reference)
        return (h.T / observations.variance).dot(np.concatenate((h, residuals[:, None]), 1))

    def _borrow_reference(self, pairs: Floats, reference: Floats) -> None:
        """Take the sender's word for the components that it has seen, and this holder has not."""
        known = self._pairs[:, :, :-1].any(axis=(0, 1))
        borrowed = pairs[:, :, :-1].any(axis=(0, 1)) & ~known
        self._reference = np.where(borrowed, reference, self._reference)

    def _move_reference(self, reference: Floats) -> None:
        self._pairs[:, :, -1] += self._pairs[:, :, :-1] @ (self._reference - reference)
        self._reference = reference
