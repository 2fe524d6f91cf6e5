"""A run's error and disagreement over time."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.report.markup import Html, card, compact, figure, tag
from hps_ros.report.run.samples import Sample

_NOTHING = (math.nan,) * 3
# An agent gives zero for what it has not seen, which at UTM coordinates would set the whole scale.
_HEADROOM = 30


class Curves:
    """Distances over all agents, in position alone if the state is kinematic."""

    def __init__(self, axes: int, has_truth: bool) -> None:
        self._axes, self._has_truth = axes or None, has_truth
        self.unit = "m" if axes else ""
        self._rounds: list[int] = []
        self._largest_once_seen = 0.0
        self._spreads: dict[str, list[tuple[float, float, float]]] = defaultdict(list)

    def add(self, sample: Sample) -> None:
        reference = sample.truth if self._has_truth else sample.central
        states = sample.states[:, : self._axes]
        scored = slice(self._axes if reference is None else len(reference[: self._axes]))
        central = None if sample.central is None or not self._has_truth else sample.central[None]
        deviations = None if sample.deviations is None else sample.deviations[:, scored]
        self._rounds.append(sample.round)
        for name, rows, origin in (
            ("error", states, reference),
            ("central", central, reference),
            ("running_mean", sample.running_means, reference),
            ("reported", deviations, np.zeros(states.shape[1])),
            ("disagreement", states, states.mean(axis=0)),
        ):
            self._spreads[name].append(self._distances(rows, origin))
        if deviations is not None and np.isfinite(deviations).all():
            latest = np.array([spreads[-1] for spreads in self._spreads.values()])
            largest = latest[np.isfinite(latest)].max(initial=0.0)
            self._largest_once_seen = max(self._largest_once_seen, largest)

    def last(self, name: str) -> float | None:
        """The curve's mean over agents, in the last round."""
        mean = self._spreads[name][-1][1] if self._rounds else math.nan
        return mean if math.isfinite(mean) else None

    def error_card(self, outages: list[tuple[int, int]]) -> Html:
        series = [
            self._series("error", "agents", "first", band=True),
            self._series("running_mean", "their running means", "second"),
            self._series("central", "central filter", "central"),
            self._series("reported", "reported σ", "third dashed"),
        ]
        spread = "The line is the mean over agents; the band runs from the best to the worst."
        if self._has_truth:
            over = "position" if self._axes else "state vector"
            title, note = "Error", f"Distance from the true {over}. {spread}"
        elif series[0]:
            title, note = "Distance from the central filter", f"The run has no truth. {spread}"
        else:
            title, note = "Uncertainty", "The run has no truth, so its error is not known."
        return card(title, note, self._chart(series, "distance", outages), half=True)

    def disagreement_card(self, outages: list[tuple[int, int]]) -> Html:
        series = self._series("disagreement", "agents", "second", band=True)
        return card(
            "Disagreement",
            "Distance from the team's mean estimate. The line is the mean over agents; the band "
            "runs from the nearest to the farthest.",
            self._chart([series], "distance", outages) or tag("p", "None at any time."),
            half=True,
        )

    def _distances(self, rows: Floats | None, origin: Floats | None) -> tuple[float, float, float]:
        if rows is None or origin is None:
            return _NOTHING
        width = min(len(origin[: self._axes]), rows.shape[1])
        distances = np.sqrt(((rows[:, :width] - origin[:width]) ** 2).sum(axis=1))
        return distances.min(), distances.mean(), distances.max()

    def _series(self, name: str, label: str, style: str, band: bool = False) -> dict[str, Any]:
        low, mean, high = map(compact, np.reshape(self._spreads[name], (-1, 3)).T)
        if not any(mean):  # unknown, or exact as the central mean is in consensus
            return {}
        series = {"label": label, "style": style, "y": mean}
        return {**series, "low": low, "high": high} if band else series

    def _chart(
        self, series: list[dict[str, Any]], label: str, outages: list[tuple[int, int]]
    ) -> Html | None:
        if not any(series):
            return None
        return figure(
            "lines",
            round=self._rounds,
            axes=["round"],
            label=f"{label} ({self.unit})" if self.unit else label,
            series=list(filter(None, series)),
            ceiling=_HEADROOM * self._largest_once_seen,
            outages=outages,
            timeline=True,
        )
