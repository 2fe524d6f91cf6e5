"""The parts of a comparison's report."""

from collections import defaultdict
from pathlib import Path
from typing import Any

from hps_ros.formats.runs.reader import checked_summary, number_or_nan, rows
from hps_ros.report.markup import Html, card, compact, counted, figure, join, quantity, table, tag
from hps_ros.report.ranking import bars
from hps_ros.report.run.page import run_body
from hps_ros.report.run.samples import spread

_MOST_POINTS = 600
_LARGEST_GROWTH = 1e3  # a method that diverges leaves the chart rather than flatten the others
_EXPLANATIONS = {
    "hybrid_consensus": "Hybrid consensus has no server, and its factor is tuned on this very run.",
    "bound": "The bound filters every observation that can have reached each agent.",
}


def comparison_facts(summary: dict[str, Any]) -> list[str]:
    return [counted(len(summary["methods"]), "method"), counted(summary["rounds"], "round")]


def comparison_body(folder: Path, summary: dict[str, Any]) -> Html:
    run = folder / "run"
    if not (run / "summary.json").is_file():
        return _methods(folder, summary)
    run_summary = checked_summary(run)
    heading = tag("h2", f"The run of the scenario as it stands, under {run_summary['profile']}")
    return join(_methods(folder, summary), heading, run_body(run, run_summary))


def _methods(folder: Path, summary: dict[str, Any]) -> Html:
    methods, metric = summary["methods"], summary["metric"]
    if not methods:
        return card("Methods", "The comparison ended before any method did.")
    styles = ["central" if m["name"] == "central" else f"c{n % 8}" for n, m in enumerate(methods)]
    ranking = table(
        ("method", "", "RMSE", "at the end"),
        (
            (method["label"], bar, quantity(method["rmse"]), quantity(method["final_error"]))
            for method, bar in zip(
                methods, bars([[m["rmse"]] for m in methods], styles), strict=True
            )
        ),
        text_columns=2,
    )
    notes = [f"Root-mean-square {metric} of all agents in the second half."]
    notes.append(str(summary.get("conditions", "")))
    notes += [_EXPLANATIONS.get(method["name"], "") for method in methods]
    return join(
        card("Methods", " ".join(filter(None, notes)), ranking),
        card(
            metric.capitalize(),
            f"The mean over agents, against rounds or delay. {summary['cost_model']}",
            _chart(folder, summary, styles),
        ),
    )


def _chart(folder: Path, summary: dict[str, Any], styles: list[str]) -> Html | str:
    curves: dict[str, list[list[float]]] = defaultdict(list)
    for name, *point in rows(
        folder / "curves.csv", method=str, round=int, delay=float, error=number_or_nan
    ):
        curves[name].append(point)
    series: list[dict[str, Any]] = []
    for method, style in zip(summary["methods"], styles, strict=True):
        if points := curves[method["name"]]:
            kept = (points[pick] for pick in spread(len(points), _MOST_POINTS))
            rounds, delays, errors = zip(*kept, strict=True)
            curve = {"round": rounds, "delay": compact(delays, 7), "y": compact(errors)}
            series.append({"label": method["label"], "style": style, **curve})
    if not series:
        return "No round could be scored."
    start = max(line["y"][0] or 0.0 for line in series)
    return figure(
        "lines",
        axes=["round", "delay"],
        label=summary["metric"],
        series=series,
        ceiling=_LARGEST_GROWTH * start,
    )
