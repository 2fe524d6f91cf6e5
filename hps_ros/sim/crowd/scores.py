"""How well tracks follow the true targets: MOTA, IDF1, GOSPA, and agreement on ids."""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from hps_ros.core.arrays import Floats
from hps_ros.core.association.shown import Tracks
from hps_ros.scenario.crowd import TrueTargets

MATCH_DISTANCE = 1.0  # metres
_FIGURES = ("mota", "idf1", "gospa", "switches", "track_rmse")


class Points(NamedTuple):
    """Targets or tracks at one time, with a row of `positions` for each id."""

    ids: Sequence[Hashable]
    positions: Floats


class TrackScore:
    """One tracker's scores. Add the frames in the order of time."""

    def __init__(self, match_distance: float = MATCH_DISTANCE) -> None:
        self._reach = match_distance
        self.frames = self.targets = self.tracks = self.matches = self.switches = 0
        self._gospa_sum = self.last_gospa = self._squared_errors = 0.0
        self._last_track: dict[Hashable, Hashable] = {}  # by target
        self._frames_near: Counter[tuple[Hashable, Hashable]] = Counter()

    def add(self, truth: Points, tracks: Points) -> None:
        distances = distances_between(truth.positions, tracks.positions)
        self.frames += 1
        self.targets += len(truth.ids)
        self.tracks += len(tracks.ids)
        self.last_gospa = gospa(distances, self._reach)
        self._gospa_sum += self.last_gospa
        near = np.argwhere(distances <= self._reach).tolist()
        self._frames_near.update((truth.ids[row], tracks.ids[column]) for row, column in near)
        self._match(truth.ids, tracks.ids, distances)

    @property
    def mota(self) -> float:
        """1 − (misses + false tracks + switches) / targets, each summed over the frames."""
        errors = self.targets + self.tracks - 2 * self.matches + self.switches
        return 1 - errors / self.targets if self.targets else math.nan

    @property
    def idf1(self) -> float:
        """The F1 score when each target is given one track for the whole run."""
        if not self.targets + self.tracks:
            return math.nan
        rows: dict[Hashable, int] = {}
        columns: dict[Hashable, int] = {}
        cells = [
            (rows.setdefault(target, len(rows)), columns.setdefault(track, len(columns)), count)
            for (target, track), count in self._frames_near.items()
        ]
        frames = np.zeros((len(rows), len(columns)))
        for row, column, count in cells:
            frames[row, column] = count
        kept = frames[linear_sum_assignment(frames, maximize=True)].sum()
        return 2 * float(kept) / (self.targets + self.tracks)

    @property
    def gospa(self) -> float:
        """The mean over the frames."""
        return self._gospa_sum / self.frames if self.frames else math.nan

    @property
    def track_rmse(self) -> float:
        """Of the tracks that are paired with a target."""
        return math.sqrt(self._squared_errors / self.matches) if self.matches else math.nan

    def figures(self) -> dict[str, float]:
        """Those that are defined so far."""
        return {name: value for name in _FIGURES if math.isfinite(value := getattr(self, name))}

    def _match(
        self, targets: Sequence[Hashable], tracks: Sequence[Hashable], distances: Floats
    ) -> None:
        """CLEAR MOT: a target keeps its last track while that is near, and the rest are paired."""
        free = {track: column for column, track in enumerate(tracks)}
        rows = []
        for row, target in enumerate(targets):
            last = self._last_track.get(target)
            if last in free and distances[row, free[last]] <= self._reach:
                self._squared_errors += float(distances[row, free.pop(last)]) ** 2
                self.matches += 1
            else:
                rows.append(row)
        if not (rows and free):
            return
        columns = list(free.values())
        for row, column in near_pairs(distances[np.ix_(rows, columns)], self._reach):
            target, track = targets[rows[row]], tracks[columns[column]]
            self._squared_errors += float(distances[rows[row], columns[column]]) ** 2
            self.matches += 1
            self.switches += self._last_track.get(target, track) != track
            self._last_track[target] = track


class IdAgreement:
    """Whether agents that show a track in the same place give it the same id. Needs no truth."""

    def __init__(self, match_distance: float = MATCH_DISTANCE) -> None:
        self._reach = match_distance
        self._rounds = self._rounds_agreed = self._tracks = self._tracks_agreed = 0

    def add(self, lists: Iterable[Points]) -> None:
        """One round's lists. Each is held against the longest."""
        shown = sorted((one for one in lists if len(one.ids)), key=lambda one: -len(one.ids))
        if len(shown) < 2:
            return
        compared: set[int] = set()
        disputed: set[int] = set()
        for other in shown[1:]:
            same, renamed = self._compare(shown[0], other)
            compared.update(same, renamed)
            disputed.update(renamed)
        self._rounds += bool(compared)
        self._rounds_agreed += bool(compared) and not disputed
        self._tracks += len(compared)
        self._tracks_agreed += len(compared) - len(disputed)

    def figures(self) -> dict[str, float]:
        if not self._rounds:
            return {}
        return {
            "id_agreement": self._tracks_agreed / self._tracks,
            "id_agreement_rounds": self._rounds_agreed / self._rounds,
        }

    def _compare(self, first: Points, other: Points) -> tuple[list[int], list[int]]:
        """The rows of `first` that `other` shows under the same id, and under another."""
        distances = distances_between(first.positions, other.positions)
        free = {id_: column for column, id_ in enumerate(other.ids)}
        same, rest = [], []
        for row, id_ in enumerate(first.ids):
            if id_ in free and distances[row, free[id_]] <= self._reach:
                del free[id_]
                same.append(row)
            else:
                rest.append(row)
        if not (rest and free):
            return same, []
        pairs = near_pairs(distances[np.ix_(rest, list(free.values()))], self._reach)
        return same, [rest[row] for row, _ in pairs]


class TeamScore:
    """Each agent is scored alone, in the rounds in which it is up, and the scores are averaged."""

    def __init__(self, match_distance: float = MATCH_DISTANCE) -> None:
        self.agents: dict[str, TrackScore] = defaultdict(lambda: TrackScore(match_distance))
        self._agreement = IdAgreement(match_distance)

    def add(self, truth: Points | None, shown: Mapping[str, Points]) -> None:
        """A round's tracks by agent. `truth` is None in a round that is not scored."""
        self._agreement.add(shown.values())
        if truth is not None:
            for agent, tracks in shown.items():
                self.agents[agent].add(truth, tracks)

    def add_tracks(self, truth: TrueTargets | None, shown: Mapping[str, Tracks], axes: int) -> None:
        """By position, which is the first `axes` components of a state."""
        self.add(
            Points(truth.ids, truth.states[:, :axes]) if truth and truth.scored else None,
            {agent: Points(own.ids, own.states[:, :axes]) for agent, own in shown.items()},
        )

    def by_agent(self) -> dict[str, dict[str, float]]:
        return {agent: score.figures() for agent, score in self.agents.items()}

    def figures(self) -> dict[str, float]:
        """Those that are defined so far."""
        figures, by_agent = {}, self.by_agent().values()
        for name in _FIGURES:
            if known := [own[name] for own in by_agent if name in own]:
                figures[name] = sum(known) / len(known)
        return figures | self._agreement.figures()


def distances_between(first: Floats, second: Floats) -> Floats:
    """Over the components that both have. What is not finite is near to nothing."""
    if not (len(first) and len(second)):
        return np.zeros((len(first), len(second)))
    width = min(first.shape[1], second.shape[1])
    distances: Floats = cdist(first[:, :width], second[:, :width])
    distances[np.isnan(distances)] = np.inf
    return distances


def near_pairs(distances: Floats, reach: float) -> list[tuple[int, int]]:
    """As many pairs within reach as there can be, and of such pairings the shortest."""
    near = distances <= reach
    rows, columns = linear_sum_assignment(np.where(near, distances, reach * (1 + len(distances))))
    kept = near[rows, columns]
    return list(zip(rows[kept].tolist(), columns[kept].tolist(), strict=True))


def gospa(distances: Floats, cutoff: float) -> float:
    """With p = 2 and α = 2: √(Σ d² over the pairs + cutoff²/2 for each miss or false track)."""
    costs = np.minimum(distances, cutoff) ** 2
    unpaired = abs(distances.shape[0] - distances.shape[1])
    return math.sqrt(costs[linear_sum_assignment(costs)].sum() + unpaired * cutoff**2 / 2)
