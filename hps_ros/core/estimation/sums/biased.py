"""Records of a moving state that keep account of stated biases."""

from collections.abc import Sequence

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.estimation.sums.flat import Flat
from hps_ros.core.estimation.sums.moving import MovingStore
from hps_ros.core.estimation.sums.prediction import RecordPredictor, residual_gain
from hps_ros.core.estimation.sums.store import Parcel
from hps_ros.core.faults.fitting import solved
from hps_ros.core.faults.linearised import BiasedObservations, variances_along
from hps_ros.core.faults.panel import DensePanel
from hps_ros.core.models.observations import Observations
from hps_ros.errors import Rejected

# Sensors of like bias must not lower each other's weights in turn, which would only add lag.
_LENIENCE = 2.0
_LEAST_SHARE_OF_OTHERS = 1e-6
_TINY = 1e-100


class BiasedMovingStore(MovingStore):
    """An origin's bias e adds G·e to its r. Holders keep its *spread* S = GGᵀ, since spreads add.

        G ← F·G,   S ← F·S·Fᵀ,   covariance = P + P·(ΣS)·Pᵀ

    Once any record has a spread, those that leave the store are [D | r] above [S | 0].
    """

    _spreads: Floats | None = None
    _own: tuple[int, Floats] | None = None  # its slot; G, and G as it would be at full weight

    def begin_life(self, slot: int) -> None:
        self._own = None

    def panel(self, slots: Sequence[int]) -> DensePanel:
        panel = super().panel(slots)
        if self._spreads is not None:
            panel.spreads = self._spreads.take(slots, 0)
        return panel

    def empty(self) -> Floats:
        size = len(self._reference)
        return np.zeros((size if self._spreads is None else 2 * size, size + 1))

    def get(self, slot: int) -> Floats:
        return self._pairs[slot].copy() if self._spreads is None else self._stacked([slot])[0]

    def put(self, slot: int, record: Floats) -> None:
        super().put(slot, record[: len(self._reference)])
        self._put_spreads([slot], record[None])

    def total(self, slots: Sequence[int]) -> Floats:
        if self._spreads is None:
            return super().total(slots)
        return np.add.reduce(self._stacked(slots))

    def pack(self, slots: Sequence[int]) -> Parcel:
        records = self._pairs.take(slots, 0) if self._spreads is None else self._stacked(slots)
        return Parcel(records, self._reference)

    def unpack(self, parcel: Parcel, places: list[int], slots: list[int], age: int) -> None:
        records, size = parcel.records, len(self._reference)
        assert isinstance(records, np.ndarray)
        if self._spreads is not None or records.shape[1] > size:
            self._put_spreads(slots, records.take(places, 0), age)
            parcel = Parcel(records[:, :size], parcel.reference)
        super().unpack(parcel, places, slots, age)

    def flatten(self, parcel: Parcel) -> Flat:
        """Then the upper triangles of the spreads that are not zero. The integers say whose."""
        records, size = parcel.records, len(self._reference)
        assert isinstance(records, np.ndarray)
        if records.shape[1] == size:
            return super().flatten(parcel)
        plain = super().flatten(Parcel(records[:, :size], parcel.reference))
        places = np.flatnonzero(records[:, size:].any(axis=(1, 2)))
        rows, columns = np.triu_indices(size)
        triangles = records[places][:, size + rows, columns]
        return Flat(np.concatenate((plain.values, triangles.ravel())), places)

    def unflatten(self, flat: Flat, count: int) -> Parcel:
        places, size = flat.integers, len(self._reference)
        if not len(places):
            return super().unflatten(flat, count)
        rows, columns = np.triu_indices(size)
        end = max(len(flat.values) - len(places) * len(rows), 0)
        plain = super().unflatten(Flat(flat.values[:end]), count)
        triangles = flat.values[end:].reshape(len(places), -1)
        if places[0] < 0 or places[-1] >= count or (places[1:] <= places[:-1]).any():
            raise Rejected("malformed", "it states biases for records that it does not hold")
        if (triangles[:, rows == columns] < 0.0).any():
            raise Rejected("malformed", "it states a bias of negative variance")
        records = np.zeros((count, 2 * size, size + 1))
        records[:, :size] = plain.records
        records[places[:, None], size + rows, columns] = triangles
        records[places[:, None], size + columns, rows] = triangles
        return Parcel(records, plain.reference)

    def _add_slot(self) -> None:
        super()._add_slot()
        if self._spreads is not None:
            self._spreads = np.concatenate((self._spreads, np.zeros_like(self._spreads[:1])))

    def _add(self, slot: int, observations: Observations) -> None:
        if not isinstance(observations, BiasedObservations):
            return super()._add(slot, observations)
        spreads, h = self._with_spreads(), observations.h
        gains = np.zeros((2, *spreads.shape[1:])) if self._own is None else self._own[1]
        variance = observations.variance * self._weakening(slot, observations, gains[1])
        weights = np.array((h.T / variance, h.T / observations.variance))
        gains = gains + weights @ observations.effect
        self._own, spreads[slot] = (slot, gains), _symmetric(gains[0].dot(gains[0].T))
        return super()._add(slot, Observations(observations.agent, h, observations.y, variance))

    def _weakening(self, slot: int, observations: BiasedObservations, full_gain: Floats) -> Floats:
        """By how much to raise each row's variance.

        The best weights go as 1/(noise that is left + bias²). They are scaled to the others' own
        ratio of bias to noise, and a sensor that no other could stand in for keeps its weight.
        """
        assert self._spreads is not None
        h, total = observations.h, self._solve()[0]
        reach = solved(total[:, :-1].T, h.T).T  # h·P
        spread = np.abs((reach * h).sum(axis=1)) + _TINY
        biases = np.square(observations.effect).sum(axis=1) + _TINY
        own_ratio = np.linalg.norm(reach.dot(full_gain), axis=1) * np.sqrt(biases) / spread
        own_ratio += biases / observations.variance
        weights = self._weights.copy()
        own_share = weights[slot] * variances_along(reach, self._pairs[slot, :, :-1]) / spread
        weights[slot] = 0.0
        share = np.maximum(1.0 - own_share, _LEAST_SHARE_OF_OTHERS)
        their_noise = spread / share
        their_bias = variances_along(reach, np.tensordot(weights, self._spreads, 1)) / share**2
        their_ratio = (
            _LENIENCE * their_bias / their_noise + np.minimum(their_noise / biases, 1e9) ** 2
        )
        factors: Floats = np.maximum((1.0 + own_ratio) / (1.0 + their_ratio), 1.0)
        return factors

    def _belief(self) -> tuple[Floats, Floats]:
        total, (step, covariance, _) = self._solve()
        if self._spreads is not None:
            matrix, spread = total[:, :-1], np.tensordot(self._weights, self._spreads, 1)
            covariance = covariance + _symmetric(solved(matrix, solved(matrix, spread).T))
        return self._reference + step, covariance

    def _carry(self, predictor: RecordPredictor) -> Floats:
        gain = super()._carry(predictor)
        if self._spreads is not None:
            self._spreads = _carried(self._spreads, gain)
            self._spreads[np.abs(self._spreads) < _TINY] = 0.0
            if self._own is not None:
                slot, gains = self._own
                is_spent = not self._spreads[slot].any()
                self._own = None if is_spent else (slot, residual_gain(gain) @ gains)
        return gain

    def _with_spreads(self) -> Floats:
        if self._spreads is None:
            self._spreads = np.zeros_like(self._pairs[:, :, :-1])
        return self._spreads

    def _put_spreads(self, slots: list[int], records: Floats, age: int = 0) -> None:
        size = len(self._reference)
        if records.shape[1] > size:
            spreads = records[:, size:, :-1]
            for _, gain in list(self._gains)[-age:] if age else ():
                spreads = _carried(spreads, gain)
            self._with_spreads()[slots] = spreads
        elif self._spreads is not None:
            self._spreads[slots] = 0.0

    def _stacked(self, slots: Sequence[int]) -> Floats:
        size = len(self._reference)
        records = np.zeros((len(slots), 2 * size, size + 1))
        records[:, :size] = self._pairs[list(slots)]
        records[:, size:, :-1] = self._with_spreads()[list(slots)]
        return records


def _carried(spreads: Floats, gain: Floats) -> Floats:
    factor = residual_gain(gain)
    return _symmetric(factor @ spreads @ factor.T)


def _symmetric(matrices: Floats) -> Floats:
    """To the last bit, since only one triangle travels."""
    return (matrices + matrices.swapaxes(-1, -2)) / 2
