"""The parts of a sweep's report."""

import json
import math
from collections import defaultdict
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

from hps_ros.formats.runs.reader import number_or_nan, rows
from hps_ros.report.markup import (
    Html,
    card,
    compact,
    counted,
    figure,
    join,
    quantity,
    shortened,
    table,
)
from hps_ros.report.ranking import LIKELIHOOD, bars, by_likelihood
from hps_ros.report.run.samples import spread

_MOST_ROWS = 200
_MOST_LINES = 8
_MOST_SEEDS = 50  # behind one curve
_MOST_POINTS = 200  # of a trend

_Spread = tuple[float, float, float]  # the median, least and most; infinite for a diverged run


def sweep_facts(summary: dict[str, Any]) -> list[str]:
    return [
        counted(len(summary["variants"]), "variant"),
        counted(len(summary["seeds"]), "seed"),
        counted(summary["rounds"], "round"),
    ]


def sweep_body(folder: Path, summary: dict[str, Any]) -> Html:
    rmses: dict[int, list[float]] = defaultdict(list)
    for variant, rmse in rows(folder / "results.csv", variant=int, rmse=number_or_nan):
        rmses[variant].append(math.inf if math.isnan(rmse) else rmse)
    if not rmses:
        return card("Variants", "The sweep ended before any run did.")
    spreads = {n: (median(runs), min(runs), max(runs)) for n, runs in sorted(rmses.items())}
    values = {entry["variant"]: entry["values"] for entry in summary["variants"]}
    ranked = sorted(spreads, key=spreads.__getitem__)
    likeliest = _likelihood_card(folder, summary, ranked, values)
    if likeliest is not None and not any(math.isfinite(each[0]) for each in spreads.values()):
        return likeliest
    charted = sorted(ranked[pick] for pick in spread(len(ranked), _MOST_LINES))
    styles = {variant: f"c{place}" for place, variant in enumerate(charted)}
    listed = sorted(ranked[:_MOST_ROWS])
    drawn = bars([spreads[n] for n in listed], [styles.get(n, "other") for n in listed])
    ranking = table(
        (*map(shortened, summary["keys"]), "", "median", "least", "most", "runs"),
        (
            (*map(_text, values[n].values()), bar, *map(quantity, spreads[n]), f"{len(rmses[n]):,}")
            for n, bar in zip(listed, drawn, strict=True)
        ),
        text_columns=len(summary["keys"]) + 1,
    )
    metric = summary["metric"]
    best = f" These are the best {len(listed)}." if len(listed) < len(ranked) else ""
    some = f"{len(charted)} variants, from the best to the worst. " * (len(charted) < len(ranked))
    series = [
        {"label": _label(values[variant]), "style": styles[variant], **curve}
        for variant, curve in _median_curves(folder, charted).items()
    ]
    if likeliest is not None:
        best += " That is what the network costs, and says nothing of how well the noise is set."
    return join(
        likeliest,
        card(
            "Variants",
            f"Root-mean-square {metric} in the second half, across seeds.{best}",
            ranking,
        ),
        _trend_card(summary["keys"], values, spreads),
        card(
            metric[:1].upper() + metric[1:],
            f"{some}The mean over agents, and the median over seeds, against rounds or delay. "
            f"{summary['cost_model']}",
            figure("lines", axes=["round", "delay"], label=metric, series=series),
        ),
    )


def _likelihood_card(
    folder: Path, summary: dict[str, Any], ranked: list[int], values: dict[int, dict[str, Any]]
) -> Html | None:
    if LIKELIHOOD not in summary.get("scores", ()):
        return None
    found = dict(rows(folder / "results.csv", variant=int, log_likelihood=number_or_nan))
    order = [n for n in by_likelihood(ranked, found) if math.isfinite(found[n])][:_MOST_ROWS]
    lines = (
        (str(place), *map(_text, values[n].values()), f"{found[n]:.4f}")
        for place, n in enumerate(order, start=1)
    )
    headings = "rank", *map(shortened, summary["keys"]), "log-likelihood"
    return (
        card(
            "Ranking",
            "With no truth, variants are ranked by the mean log-likelihood of a reading under "
            "their noise settings. Higher is better. Ties go to the one nearer its central filter.",
            table(headings, lines, text_columns=len(summary["keys"]) + 1),
        )
        if order
        else None
    )


def _trend_card(
    keys: list[str], values: dict[int, dict[str, Any]], spreads: dict[int, _Spread]
) -> Html | None:
    """RMSE against the numeric key with the most values, if the other keys make few lines."""
    numeric = [k for k in keys if all(type(v[k]) in (int, float) for v in values.values())]
    if not numeric:
        return None
    key = max(numeric, key=lambda name: len({v[name] for v in values.values()}))
    lines: dict[str, list[tuple[float, ...]]] = defaultdict(list)
    for variant, figures in spreads.items():
        others = {name: value for name, value in values[variant].items() if name != key}
        lines[_label(others) if others else "RMSE"].append((values[variant][key], *figures))
    if len(lines) > _MOST_LINES or len(lines) == len(spreads):
        return None
    series = []
    for place, (label, points) in enumerate(lines.items()):
        x, *columns = np.array(sorted(points))[spread(len(points), _MOST_POINTS)].T
        curve = dict(zip(("y", "low", "high"), map(compact, columns), strict=True))
        series.append({"label": label, "style": f"c{place} dotted", "x": compact(x, 10), **curve})
    return card(
        f"RMSE against {shortened(key)}",
        "The line is the median over seeds; the band runs from the least to the most.",
        figure("lines", axes=["x"], titles={"x": shortened(key)}, label="RMSE", series=series),
    )


def _median_curves(folder: Path, variants: list[int]) -> dict[int, dict[str, Any]]:
    points: dict[int, dict[int, list[list[float]]]] = {n: defaultdict(list) for n in variants}
    for variant, round_, delay, error in rows(
        folder / "curves.csv", variant=int, round=int, delay=float, error=number_or_nan
    ):
        if variant in points and len(seeds := points[variant][round_]) < _MOST_SEEDS:
            seeds.append([delay, math.inf if math.isnan(error) else error])
    curves = {}
    for variant, by_round in points.items():
        if rounds := sorted(by_round):
            delays, errors = np.transpose([np.median(by_round[r], axis=0) for r in rounds])
            curves[variant] = {"round": rounds, "delay": compact(delays, 7), "y": compact(errors)}
    return curves


def _text(value: Any) -> str:
    return shortened(value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))


def _label(values: dict[str, Any]) -> str:
    return ", ".join(f"{key}={_text(value)}" for key, value in values.items()) or "the scenario"
