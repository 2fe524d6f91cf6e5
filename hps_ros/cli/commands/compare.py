"""`hps compare`."""

import argparse
from collections.abc import Callable
from itertools import count
from typing import Any

from hps_ros.cli import experiments, options
from hps_ros.cli.progress import progress_bar, stop_requests
from hps_ros.formats.runs.folder import claim_folder, read_summary, write_summary
from hps_ros.formats.tables.writer import TableWriter, csv_lines
from hps_ros.formats.text import replace_file
from hps_ros.report.doubts import doubts, left_out
from hps_ros.scenario.loader import dump_document
from hps_ros.scenario.model import Scenario
from hps_ros.sim.baselines.hybrid_consensus import most_tries, tuned_factor
from hps_ros.sim.engine import Simulation
from hps_ros.sim.recording import record_simulation
from hps_ros.sim.scoring import metric_name, score
from hps_ros.studies.compare import CENTRAL, HYBRID_CONSENSUS, Contender, contenders, with_factor

_CURVE_POINTS = 2_000
_TRACK_SCORES = {"mota": "MOTA", "idf1": "IDF1", "track_rmse": "RMSE of paired tracks"}


class _Stopped(Exception):
    """Leaves a method's run in the middle."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_scenario(parser)
    options.add_output(parser)
    parser.add_argument(
        "--every",
        type=options.positive_integer,
        default=1,
        metavar="K",
        help="record and score each K-th round and the last",
    )
    experiments.add_costs(parser)
    parser.add_argument("--no-report", action="store_true", help="do not draw report.html")


def run(arguments: argparse.Namespace) -> int:
    scenario, folder = options.scenario_from(arguments), arguments.out
    simulation = Simulation(scenario)
    methods, warnings = contenders(scenario)
    metric = metric_name(scenario)
    experiments.warn(warnings)
    claim_folder(folder, arguments.overwrite, experiments.EXPERIMENT_FILES)
    claim_folder(folder / "run", arguments.overwrite)
    cost_model = str(experiments.costs_from(arguments))
    if any(method.name == CENTRAL.name for method in methods):
        cost_model += f" A round of the central filter costs {arguments.server_cost:g}."
    summary: dict[str, Any] = {
        "kind": "comparison",
        "status": "running",
        "scenario": scenario.name,
        "rounds": scenario.rounds,
        "metric": metric,
        "cost_model": cost_model,
        "conditions": _conditions(scenario),
        "methods": [],
    }
    write_summary(folder, summary)
    replace_file(folder / "scenario.yaml", dump_document(scenario.document))
    curves = TableWriter(folder / "curves.csv")
    curves.start(["method", "round", "delay", "error"])
    curves.save()

    runs = [1 + (method is HYBRID_CONSENSUS) * most_tries(scenario) for method in methods]
    status, total = "failed", scenario.rounds * (1 + sum(runs))
    with stop_requests() as should_stop, progress_bar(total, "rounds") as show:

        def on_round(_: int) -> None:
            if should_stop():
                raise _Stopped
            show(next(played))

        try:
            record_simulation(simulation, folder / "run", arguments.every, show, should_stop)
            for place, method in enumerate(methods):
                played = count(scenario.rounds * (1 + sum(runs[:place])) + 1)
                summary["methods"].append(_measure(method, scenario, arguments, curves, on_round))
                write_summary(folder, summary)
            status = "complete"
        except _Stopped:
            status = "interrupted"
        finally:
            write_summary(folder, {**summary, "status": status})

    print(f"{scenario.name}: {status}; {summary['metric']} over {scenario.rounds} rounds")
    columns = {"rmse": "RMSE, second half", "final_error": "at last"}
    if any("gospa" in row for row in summary["methods"]):
        columns |= {"rmse": "GOSPA, second half", **_TRACK_SCORES}
    experiments.print_table(
        [("method", *columns.values())]
        + [
            (row["label"], *(experiments.figure(row.get(name)) for name in columns))
            for row in summary["methods"]
        ]
    )
    print(summary["conditions"])
    played_run = read_summary(folder / "run")
    experiments.warn([*doubts(played_run), *left_out(played_run)])
    return experiments.close_experiment(folder, status, arguments.no_report)


def _conditions(scenario: Scenario) -> str:
    """What the hierarchy's figures owe to the server, which the flat methods do without."""
    lost = f"{100 * scenario.server_loss:.3g}% each way" if scenario.server_loss else "nothing"
    return (
        f"Γ = {scenario.design.fusion_period}, and server_loss drops {lost} on the server's path."
    )


def _measure(
    method: Contender,
    scenario: Scenario,
    arguments: argparse.Namespace,
    curves: TableWriter,
    on_round: Callable[[int], None],
) -> dict[str, Any]:
    """Add the method's curve to `curves`, and give its entry for the summary."""
    tuning = {}
    if method is HYBRID_CONSENSUS:
        tuning["factor"] = tuned_factor(scenario, arguments.every, on_round)
        method = with_factor(tuning["factor"])
    result = score(method.start(scenario), scenario, _CURVE_POINTS, arguments.every, on_round)
    delays = method.delay(experiments.costs_from(arguments), scenario.design, result.rounds)
    curves.add(csv_lines((method.name, *point) for point in result.points(delays)))
    curves.save()
    return {
        "name": method.name,
        "label": method.label,
        "rmse": result.rmse,
        "final_error": result.final_error,
        **result.of_tracks,
        **tuning,
    }
