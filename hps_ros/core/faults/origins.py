"""Tests each origin's latest sightings against the rest, for an error that lasts."""

import numpy as np

from hps_ros.core.arrays import Floats, Ints, batches
from hps_ros.core.design import Design
from hps_ros.core.estimation import rows as r
from hps_ros.core.faults.consistency import ConsistencyTest, Voters
from hps_ros.core.faults.dissent import rounds_of_news
from hps_ros.core.faults.panel import DensePanel

_ROUNDS_BETWEEN_TESTS, _CALM_ROUNDS = 8, 16  # the latter while all agree
_SHARE_OF_THE_WORST = 0.5  # of an origin's inputs, those that err so much are to blame


class OriginTest:
    """Tests fall on set rounds, so nodes and the simulator hold the same ones.

    The residuals are fitted with one offset for the whole team, which takes the estimate's own
    error out. So an origin is compared with the others alone, and cannot confirm itself.
    """

    def __init__(self, design: Design, round_: int, tolerance: float = 0.0) -> None:
        """`tolerance` is the standard deviation by which sound sensors' positions differ."""
        self.outvoted: set[int] = set()
        self.named: dict[int, bool] = {}  # whether the gate lets its sightings through
        self.worst_inputs: dict[int, list[int]] = {}  # of those that are named
        self._test = ConsistencyTest(_ROUNDS_BETWEEN_TESTS, 0)
        self._patience = 2 * rounds_of_news(design)
        self._tolerance = tolerance * (np.arange(design.dimension) < design.motion.axes)
        self._heard_at: dict[int, int] = {}
        self._passes: dict[int, bool] = {}
        self._tested_at = round_
        self._schedule(round_)

    @property
    def is_disputed(self) -> bool:
        return self._test.is_disputed

    def run(self, round_: int, rows: Floats, counted: "np.ndarray") -> None:
        """With the rows that have come since the last test, and whether each is counted."""
        rows, counted = _typical(rows, counted)
        heard, origin = np.unique(rows[:, r.SENSOR] // r.SOURCES, return_inverse=True)
        since = round_ - self._patience
        self._heard_at = {known: at for known, at in self._heard_at.items() if at >= since}
        self._heard_at |= dict.fromkeys(heard.astype(np.int64).tolist(), round_)
        keys = sorted(self._heard_at)
        places = np.searchsorted(keys, heard)[origin]
        if len(keys) < 2:
            self._test.suspend()
        elif len(rows):
            votes = np.zeros(len(keys))
            votes[places] = rows[:, r.VOTES]
            voters = Voters(votes, np.zeros(len(keys)), 0.0)
            panel = self._panel(rows, counted, places, len(keys))
            self._test.hear(keys, panel, voters, 1.0, round_ - self._tested_at)
        self._tested_at = round_
        self._schedule(round_)
        self._conclude(rows, np.array(keys)[places])

    def _conclude(self, rows: Floats, origins: Ints) -> None:
        cases = {int(key): case for key, case in self._test.cases.items()}  # type: ignore[call-overload]
        self.outvoted = {key for key, case in cases.items() if case.is_outvoted}
        self.named = {
            key: self.named.get(key, True) for key, case in cases.items() if case.is_named
        }
        self.worst_inputs = {key: self.worst_inputs.get(key, []) for key in self.named}
        for key in self.named:
            if len(own := rows[origins == key]):
                self.named[key] = bool(own[:, r.ACCEPTED].any())
                inputs, input_ = np.unique(own[:, r.SENSOR] % r.SOURCES, return_inverse=True)
                errors = own[:, r.RESIDUAL] ** 2 / own[:, r.NOISE]
                errors = np.bincount(input_, errors) / np.bincount(input_)
                worst = inputs[errors >= _SHARE_OF_THE_WORST * errors.max()]
                self.worst_inputs[key] = worst.astype(np.int64).tolist()

    def _panel(self, rows: Floats, counted: "np.ndarray", places: Ints, count: int) -> DensePanel:
        h, size = rows[:, r.H], len(self._tolerance)
        effects = r.bias_effects(rows) + h * self._tolerance
        # With its bias, the variance that it counts with may be far above its noise.
        noise = rows[:, r.NOISE] - rows[:, r.VARIANCE] * (rows[:, r.WEAKENING] - 1)
        weighted = h / (noise + ~counted * rows[:, r.SPREAD])[:, None]
        right = np.column_stack((h, rows[:, r.RESIDUAL], *[effects] * bool(effects.any())))
        sums = np.zeros((count, size, right.shape[1]))
        for part in batches(len(rows), size * right.shape[1]):
            np.add.at(sums, places[part], weighted[part, :, None] * right[part, None])
        panel = DensePanel(np.ascontiguousarray(sums[:, :, : size + 1]))
        if effects.any():
            panel.spreads = sums[:, :, size + 1 :] @ sums[:, :, size + 1 :].swapaxes(1, 2)
        return panel

    def _schedule(self, round_: int) -> None:
        period = _CALM_ROUNDS if self._test.is_calm else _ROUNDS_BETWEEN_TESTS
        self.next_test = round_ + period - round_ % period


def _typical(rows: Floats, counted: "np.ndarray") -> tuple[Floats, "np.ndarray"]:
    """Without stray outliers. If most of a sensor's rows are rejected, those are what it says."""
    is_out = rows[:, r.ACCEPTED] == 0
    if not is_out.any():
        return rows, counted
    sensor = np.unique(rows[:, r.SENSOR], return_inverse=True)[1]
    is_faulty = np.bincount(sensor, is_out) > np.maximum(np.bincount(sensor) / 2, 3)
    kept = is_out == is_faulty[sensor]
    return rows[kept], counted[kept]
