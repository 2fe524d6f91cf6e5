"""The team's tracks, solved from the rows of all the bundles that a holder counts."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hps_ros.core.arrays import Bools, Floats, Ints
from hps_ros.core.design import Design
from hps_ros.core.linalg import inv
from hps_ros.core.models.motion import Motion
from hps_ros.core.tracks.bundle import (
    BORN,
    CONFIRMED,
    HITS,
    KEY,
    SCORE,
    SEEN,
    UNTIL,
    WITNESS,
    WITNESS_BITS,
    Bundle,
    pairs_of,
    places_in,
    run_starts,
)

_SPEED_SIGMAS = 3.0  # that max_speed stands for
_PRIOR_FADES_IN = 0.5  # seconds
_FAINTEST_PRIOR = 1e-3
_WEAKEST_SEEN = 1e-9  # of D scaled to a unit diagonal


@dataclass(eq=False)
class Scene:
    """Apart from `rows` and `track_of_row`, each array has an entry for each track, by key."""

    rows: Bundle
    track_of_row: Ints
    keys: Ints
    born: Ints
    seen: Ints
    until: Ints
    confirmed: Bools
    sums: Floats
    states: Floats
    covariances: Floats
    information: Floats  # the symmetric part of ΣD, with the prior
    round: int

    def __len__(self) -> int:
        return len(self.keys)

    @property
    def scores(self) -> Floats:
        return self.sums[:, SCORE]

    def mean(self, column: int) -> Floats:
        """Over each track's detections."""
        return self.sums[:, column] / np.maximum(self.sums[:, HITS], 1.0)

    @cached_property
    def seen_by(self) -> Ints:
        """How many agents have seen each track lately. One that has restarted counts once."""
        marks = self.rows.marks
        codes = (self.track_of_row << WITNESS_BITS | marks[:, WITNESS])[
            marks[:, UNTIL] >= self.round
        ]
        codes.sort()
        return np.bincount(codes[run_starts(codes)] >> WITNESS_BITS, minlength=len(self))

    def tracks_of(self, keys: Ints) -> tuple[Ints, Bools]:
        """The tracks that rows with these keys belong to, and which of the keys have one."""
        aliases, tracks = self._aliases
        places, known = places_in(aliases, keys)
        return tracks[places[known]], known

    @cached_property
    def _aliases(self) -> tuple[Ints, Ints]:
        keys = self.rows.marks[:, KEY]
        order = keys.argsort()
        return keys[order], self.track_of_row[order]

    def predicted(self, motion: Motion, round_: int) -> "Scene":
        """Its `rows`, `sums` and `information` stay as they were."""
        dynamics = motion.dynamics
        covariances = dynamics @ self.covariances @ dynamics.T + motion.process_noise
        return replace(self, states=self.states @ dynamics.T, covariances=covariances, round=round_)


class SceneSolver:
    """w = (ΣD + Λ)⁻¹·Σr for each track.

    Λ says that a new target is no faster than max_speed. Every holder adds it and none sends it,
    so it counts once. It fades as the track's detections span more time.
    """

    def __init__(self, design: Design, max_speed: float) -> None:
        self._size, axes = design.dimension, design.motion.axes
        is_rate = np.arange(self._size) >= axes
        self._prior = np.diag(is_rate * (_SPEED_SIGMAS / max_speed) ** 2)
        self._fading = -1.0 / (_PRIOR_FADES_IN * design.rate_hz)

    def solve(self, rows: Bundle, keys: Ints, round_: int) -> Scene:
        """`keys` names each row's track."""
        order = keys.argsort(kind="stable")
        keys = keys[order]
        begins = run_starts(keys)
        starts = begins.nonzero()[0]
        track_of_row = np.empty(len(keys), np.int64)
        track_of_row[order] = begins.cumsum() - 1
        marks = rows.marks.take(order, 0)
        latest = np.maximum.reduceat(marks, starts)
        born = np.minimum.reduceat(marks[:, BORN], starts)
        sums = np.add.reduceat(rows.sums.take(order, 0), starts)
        weights = np.exp(np.maximum(latest[:, SEEN] - born, 0) * self._fading) + _FAINTEST_PRIOR
        pairs = pairs_of(sums, self._size)
        matrices = pairs[:, :, :-1] + weights[:, None, None] * self._prior
        information = (matrices + matrices.swapaxes(1, 2)) / 2
        try:
            np.linalg.cholesky(information)
            inverses = inv(matrices)
            states = (inverses @ pairs[:, :, -1:])[:, :, 0]
        except np.linalg.LinAlgError:
            states, inverses, information = _solved_with_care(matrices, pairs[:, :, -1:])
        return Scene(
            rows,
            track_of_row,
            keys[starts],
            born,
            latest[:, SEEN],
            latest[:, UNTIL],
            latest[:, CONFIRMED] > 0,
            sums,
            states,
            (inverses + inverses.swapaxes(1, 2)) / 2,
            information,
            round_,
        )


def _solved_with_care(matrices: Floats, vectors: Floats) -> tuple[Floats, Floats, Floats]:
    """Stale shares of a record need not add up to a definite matrix. They are still unbiased."""
    scales = np.sqrt(np.abs(np.einsum("nii->ni", matrices)))[:, :, None] + 1e-9
    square = scales * scales.swapaxes(1, 2)
    scaled = matrices / square
    inverses = np.linalg.pinv(scaled, _WEAKEST_SEEN) / square
    states = (inverses @ vectors)[:, :, 0]
    values, directions = np.linalg.eigh((scaled + scaled.swapaxes(1, 2)) / 2)
    unsound = values[:, 0] < _WEAKEST_SEEN
    information = directions * np.maximum(np.abs(values), _WEAKEST_SEEN)[:, None]
    information = information @ directions.swapaxes(1, 2) * square
    inverses[unsound] = inv(information[unsound])
    return states, inverses, information
