"""Records of a static state: weighted least squares, with each origin's share kept sparse."""

from collections.abc import Sequence

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.design import Design
from hps_ros.core.estimation.estimates import Estimates
from hps_ros.core.estimation.sums.biased_share import BiasedShare
from hps_ros.core.estimation.sums.flat import Flat
from hps_ros.core.estimation.sums.intake import Intake
from hps_ros.core.estimation.sums.solving import Solver
from hps_ros.core.estimation.sums.sparse import (
    SparseRecord,
    common_reference,
    dense_total,
    sparse_total,
)
from hps_ros.core.estimation.sums.sparse_flat import flatten_sparse, unflatten_sparse
from hps_ros.core.estimation.sums.store import Parcel, RecordStore
from hps_ros.core.faults.linearised import BiasedObservations
from hps_ros.core.faults.panel import SparsePanel
from hps_ros.core.faults.recovery import Recovery
from hps_ros.core.models.detection import Detection
from hps_ros.core.models.observations import Observations

# In standard deviations from the reference. Rounding grows with it, and shows from about 10⁸.
_FAR = 1e4
# A team of thousands would not fit in memory if each agent kept a larger covariance.
_LARGEST_KEPT_DIMENSION = 128


class StaticStore(RecordStore):
    """Records never change on their way, so holders share them and nothing is predicted."""

    keeps_the_past = True

    def __init__(self, design: Design) -> None:
        super().__init__()
        size = design.dimension
        self._empty = self._prior = SparseRecord.empty(size)
        if design.prior_variance is not None:
            diagonal = np.arange(size) * (size + 2)
            self._prior = SparseRecord(size, diagonal, 1.0 / design.prior_variance)
        self._solver = Solver(size, 0)
        self.intake: Intake = Intake(design, self._total_about)
        self._records: list[SparseRecord] = []
        self._unbiased = self._empty  # with `_biased`, the two parts of the own record
        self._biased: BiasedShare | None = None
        self._settled: SparseRecord | None = None  # the own record, while more is provisional
        self._recovery = Recovery() if design.exclude_faulty else None
        self._counted: Sequence[int] = ()
        self._estimate: Estimates | None = None

    def observe(self, slot: int, detections: Sequence[Detection]) -> None:
        if not detections and not self.intake.screen.is_holding():
            self.intake.admit((), self._belief)
            return
        if self._settled is not None:  # what is provisional must not bear itself out
            self.put(slot, self._settled)
        if (observations := self.intake.admit(detections, self._belief)) is not None:
            self._add(slot, observations)
        self._settled = None
        if (provisional := self.intake.provisional()) is not None:
            self._settled = self._records[slot]
            own = self._near(self._settled, provisional)
            self.put(slot, own + SparseRecord.observed(provisional, own.reference))

    def _add(self, slot: int, observations: Observations) -> None:
        own = self._records[slot] if self._biased is None else self._unbiased
        recovery = self._recovery if self.intake.screen.standing.is_outvoted else None
        if recovery is not None and recovery.are_made(
            observations, self._records[slot], self._belief
        ):
            own, self._biased = self._empty, None
        own = self._near(own, observations)
        if isinstance(observations, BiasedObservations):
            self._biased = self._biased or BiasedShare(own.dimension)
            is_biased = np.asarray(observations.effect.any(axis=1))
            self._biased.add(observations[is_biased], observations.effect[is_biased], own.reference)
            observations = observations[~is_biased]
        self._unbiased = own = own + SparseRecord.observed(observations, own.reference)
        self.put(slot, own if self._biased is None else own + self._biased.record())

    def _near(self, own: SparseRecord, observations: Observations) -> SparseRecord:
        """The same record, about a reference that is near enough to these."""
        residuals = observations.y
        if own.reference is not None:
            residuals = residuals - observations.h @ own.reference
        if not (residuals**2 > _FAR**2 * observations.variance).any():
            return own
        fresh = SparseRecord.observed(observations, own.reference)
        return own.about(self._solve([*self._counted_records(), fresh])[0])

    def begin_life(self, slot: int) -> None:
        if self._settled is not None:  # it stays with the last life
            self.intake.screen.waiting.held.clear()
        self._biased = self._settled = None

    def panel(self, slots: Sequence[int]) -> SparsePanel:
        return SparsePanel([self._records[slot] for slot in slots])

    def _add_slot(self) -> None:
        self._records.append(self._empty)

    def empty(self) -> SparseRecord:
        return self._empty

    def get(self, slot: int) -> SparseRecord:
        return self._records[slot]

    def put(self, slot: int, record: SparseRecord) -> None:
        if record is not self._records[slot]:
            self._records[slot], self._estimate = record, None

    def total(self, slots: Sequence[int]) -> SparseRecord:
        return sparse_total([self._records[slot] for slot in slots] or [self._empty])

    def amount(self, record: SparseRecord) -> float:
        return float(record.diagonal.sum())

    def flatten(self, parcel: Parcel) -> Flat:
        return flatten_sparse(list(parcel.records))

    def unflatten(self, flat: Flat, count: int) -> Parcel:
        return Parcel(unflatten_sparse(flat, count, self._empty.dimension))

    def count(self, slots: Sequence[int]) -> None:
        self._counted, self._estimate = slots, None

    def estimate(self) -> Estimates:
        if self._estimate is not None:
            return self._estimate
        state, covariance = self._solve(self._counted_records())
        estimate = Estimates(state[None], covariance[None])
        if len(state) <= _LARGEST_KEPT_DIMENSION:
            self._estimate = estimate
        return estimate

    def _belief(self) -> tuple[Floats, Floats]:
        estimate = self.estimate()
        assert estimate.covariance is not None
        return estimate.state[0], estimate.covariance[0]

    def _total_about(self, state: Floats) -> Floats:
        return dense_total(self._counted_records(), state)

    def _counted_records(self) -> list[SparseRecord]:
        return [self._prior, *(self._records[slot] for slot in self._counted)]

    def _solve(self, records: list[SparseRecord]) -> tuple[Floats, Floats]:
        reference = common_reference(records)
        state, covariance, _ = self._solver.solve(dense_total(records, reference))
        if reference is not None:  # the references may be far from the truth where they are blind
            state = reference + state
            state = state + self._solver.solve(dense_total(records, state)).step
        return state, covariance
