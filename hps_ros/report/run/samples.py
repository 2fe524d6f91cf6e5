"""Picks the rounds of a run that a report shows, and reads them one at a time."""

import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from hps_ros.core.arrays import Floats, Ints
from hps_ros.core.estimation.solving import UNSEEN_VARIANCE
from hps_ros.formats.runs.reader import RoundFile

_MOST_CELLS = 1_500_000  # read from estimates.csv, which bounds the time to draw
_FEWEST_ROUNDS, _MOST_ROUNDS = 20, 800
MOST_AGENTS_PLAYED = 8  # with several targets, as are the next two
MOST_POINTS_PLAYED, _MOST_TRACKS_READ = 60_000, 400_000
_GOLDEN = (math.sqrt(5) - 1) / 2
_UNSEEN = UNSEEN_VARIANCE / 1e4  # a direction that is seen only in part is below the full figure


@dataclass(frozen=True, eq=False)
class Sample:
    """One round. The arrays have a row for each agent that was up."""

    round: int
    states: Floats
    deviations: Floats | None  # standard deviations; infinite for a component not yet seen
    correlations: Floats | None  # within components (0, 1), (2, 3), …
    running_means: Floats | None
    followed: Ints  # the row of each followed agent, or -1
    truth: Floats | None
    central: Floats | None


def spread(count: int, most: int) -> list[int]:
    """At most `most` of range(count), evenly apart, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()


def pick_rounds(summary: dict[str, Any]) -> list[int]:
    last, every = summary["rounds"], summary["every"]
    recorded = -(-last // every)
    if "most_tracks" in summary:  # evenly apart, so that the player keeps its pace
        agents, tracks = summary["agents"], max(summary["most_tracks"], 1)
        played = tracks * (min(agents, MOST_AGENTS_PLAYED) + 1)
        count = min(MOST_POINTS_PLAYED // played, _MOST_TRACKS_READ // (tracks * agents))
        count = min(max(count, _FEWEST_ROUNDS), _MOST_ROUNDS)
        return [min((pick + 1) * every, last) for pick in spread(recorded, count)]
    cells = summary["agents"] * (2 + 3 * summary["dimension"])
    count = min(max(_MOST_CELLS // cells, _FEWEST_ROUNDS), _MOST_ROUNDS)
    if recorded <= count:
        picks = np.arange(1.0, recorded + 1)
    else:
        # Uneven steps, or they could all fall just after a fusion and flatter the team.
        steps = np.arange(count - count // 10)
        across = 1 + (steps + steps * _GOLDEN % 1) * (recorded - 1) / len(steps)
        start = np.geomspace(1, recorded, count // 10)  # where most of the convergence is
        picks = np.concatenate((across, start, [recorded]))
    return sorted({min(round(pick) * every, last) for pick in picks.tolist()})


def read_samples(
    folder: Path, dimension: int, rounds: Sequence[int], followed: Sequence[str]
) -> Iterator[Sample]:
    """Those of `rounds` in which any agent has an estimate."""
    with ExitStack() as stack:
        estimates, truth, central = (
            stack.enter_context(closing(RoundFile(folder / f"{name}.csv")))
            for name in ("estimates", "truth", "central")
        )
        groups = _column_groups(estimates.columns, dimension)
        wanted = {name.encode(): place for place, name in enumerate(followed)}
        places = estimates.places(chain(*groups)) if rounds else []
        ends = np.cumsum([len(group) for group in groups])[:-1]
        for round_ in rounds:
            lines = estimates.lines(round_)
            if (first := next(lines, None)) is None:
                continue
            found = np.full(len(followed), -1)
            numbers = estimates.numbers(
                _noting(chain([first], lines), wanted, found), places, round_
            )
            states, variances, within_pairs, means = np.split(numbers, ends, axis=1)
            deviations, correlations = _uncertainty(variances, within_pairs)
            yield Sample(
                round_,
                states,
                deviations,
                correlations,
                means if means.size else None,
                found,
                truth.state(round_),
                central.state(round_),
            )


def _column_groups(columns: list[str], dimension: int) -> list[list[str]]:
    every = range(dimension)
    has_covariance, has_means = "cov_0_0" in columns, "mean0" in columns
    return [
        [f"w{i}" for i in every],
        [f"cov_{i}_{i}" for i in every if has_covariance],
        [f"cov_{i - 1}_{i}" for i in every[1::2] if has_covariance],
        [f"mean{i}" for i in every if has_means],
    ]


def _noting(lines: Iterator[bytes], wanted: dict[bytes, int], found: Ints) -> Iterator[bytes]:
    for row, line in enumerate(lines):
        if (place := wanted.get(line.split(b",", 2)[1])) is not None:
            found[place] = row
        yield line


def _uncertainty(variances: Floats, within_pairs: Floats) -> tuple[Floats | None, Floats | None]:
    if not variances.size:
        return None, None
    deviations = np.sqrt(variances)
    correlations = within_pairs / (deviations[:, :-1:2] * deviations[:, 1::2])
    return np.where(variances < _UNSEEN, deviations, np.inf), correlations.clip(-1, 1)
