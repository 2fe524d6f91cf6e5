"""Some agents' estimates in some rounds, for the time slider."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.traits import ALGORITHMS
from hps_ros.report.markup import Html, card, compact, figure, join
from hps_ros.report.run.fleet import Fleet
from hps_ros.report.run.network import Team
from hps_ros.report.run.samples import Sample, spread

_MOST_NUMBERS = 50_000
_MOST_COMPONENTS = 100
_MOST_AGENTS, _FEWEST_AGENTS = 24, 4
_MOST_FRAMES, _FEWEST_FRAMES = 400, 60


class Tracks:
    """Estimates are offsets from the team's median: short, yet precise far from the origin."""

    def __init__(self, summary: dict[str, Any], team: Team, rounds: Sequence[int]) -> None:
        self._summary, self._team = summary, team
        self._width = width = min(summary["dimension"], _MOST_COMPONENTS)
        each = width * (2.5 if ALGORITHMS[summary["algorithm"]].has_covariance else 1)
        agents = min(max(int(_MOST_NUMBERS / _FEWEST_FRAMES / each), _FEWEST_AGENTS), _MOST_AGENTS)
        self.followed = team.some_agents(agents)
        frames = min(int(_MOST_NUMBERS / (len(self.followed) * each + 3 * width)), _MOST_FRAMES)
        self.rounds = [rounds[pick] for pick in spread(len(rounds), frames)]
        self._frames: list[dict[str, Any]] = []

    def add(self, sample: Sample) -> None:
        if sample.round not in self.rounds:
            return
        width, rows = self._width, sample.followed

        def of_followed(values: Floats, columns: int = width) -> Floats:
            return np.where(rows[:, None] < 0, np.nan, values[rows, :columns])

        states = of_followed(sample.states)
        frame: dict[str, Any] = {"round": sample.round}
        if sample.deviations is not None and sample.correlations is not None:
            deviations = of_followed(sample.deviations)
            states[np.isinf(deviations)] = np.nan
            frame["deviations"] = compact(deviations, 3)
            frame["correlations"] = compact(of_followed(sample.correlations, width // 2).round(3))
        centre = np.array(compact(_medians(states), 9), np.float64)
        frame.update(centre=compact(centre, 9), offsets=compact(states - centre, 4))
        if sample.truth is not None:
            frame["truth"] = compact(sample.truth[:width], 11)
        if sample.central is not None and ALGORITHMS[self._summary["algorithm"]].observes:
            # It gives exactly zero for what it has not seen, and then no agent has a value either.
            unseen = (sample.central[:width] == 0) & np.isnan(states).all(axis=0)
            frame["central"] = compact(np.where(unseen, np.nan, sample.central[:width]), 11)
        self._frames.append(frame)

    def card(self, outages: list[tuple[int, int]], fleet: Fleet) -> Html | None:
        if not self._frames:
            return None
        summary, team = self._summary, self._team
        axes, dimension = summary["axes"], summary["dimension"]
        consensus = not ALGORITHMS[summary["algorithm"]].observes
        is_map = not (axes or consensus) and dimension >= 6 and dimension % 2 == 0
        views = ["plane", "components"]
        if dimension == 1:
            views.remove("plane")
        elif consensus or not (axes or is_map or dimension <= 4):
            views.reverse()
        clusters = [team.cluster_of[name] for name in self.followed]
        notes = []
        if is_map:
            notes.append("The state as points in a plane: (w0, w1), (w2, w3), and so on.")
        if "deviations" in self._frames[0]:
            shape = "ellipse" if views[0] == "plane" else "bar"
            notes.append(f"Each {shape} is an agent's own 95% region.")
        if len(self.followed) < summary["agents"]:
            notes.append(f"{len(self.followed)} of {summary['agents']:,} agents are drawn.")
        if self._width < dimension:
            notes.append(f"The first {self._width} components are drawn.")
        if axes and fleet.data:
            notes.append(fleet.note(with_target="truth" in self._frames[-1]))
        estimates = card(
            "Tracks" if axes else "Map" if is_map else "Estimates",
            " ".join(notes),
            figure(
                "tracks",
                frames=self._frames,
                agents=[{"name": name, "cluster": team.cluster_of[name]} for name in self.followed],
                clusters={n: team.clusters[n] for n in clusters},
                components=_component_names(self._width, axes),
                points=self._width // 2 if is_map else min(self._width // 2, 1),
                rate=summary["rate_hz"],
                kinematic=axes > 0,
                consensus=consensus,
                views=views,
                outages=outages,
                axes=axes,
                robots=fleet.data if axes else None,
            ),
        )
        return join(estimates, None if axes else fleet.card())


def _medians(states: Floats) -> Floats:
    """Of each column's finite values, or 0."""
    ordered = np.sort(np.where(np.isfinite(states), states, np.nan), axis=0)
    middles = np.isfinite(ordered).sum(axis=0) // 2
    return np.nan_to_num(ordered[middles, np.arange(states.shape[1])])


def _component_names(width: int, axes: int) -> list[str]:
    kinematic = [
        f"{prefix}{axis} ({unit})"
        for prefix, unit in (("", "m"), ("v", "m/s"), ("a", "m/s²"))
        for axis in "xyz"[:axes]
    ]
    return [kinematic[i] if i < len(kinematic) else f"w{i}" for i in range(width)]
