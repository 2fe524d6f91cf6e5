"""`hps sweep`."""

import argparse
import json
import math
from collections.abc import Sequence
from pathlib import Path
from statistics import median
from typing import Any

from hps_ros.cli import experiments, options
from hps_ros.cli.progress import progress_bar, stop_requests
from hps_ros.core.arrays import Floats
from hps_ros.errors import InputError
from hps_ros.formats.runs.folder import claim_folder, write_summary
from hps_ros.formats.tables.writer import TableWriter, csv_lines
from hps_ros.formats.text import replace_file
from hps_ros.report.ranking import LIKELIHOOD, by_likelihood
from hps_ros.scenario.loader import dump_document
from hps_ros.scenario.model import Scenario
from hps_ros.sim.engine import Simulation
from hps_ros.sim.scoring import Score, has_truth, metric_name
from hps_ros.studies.sweep import SweepRun, variants_of
from hps_ros.studies.tune.fitting import stated_likelihood
from hps_ros.studies.workers import run_jobs

_NO_METRIC = "none"
_TRACK_SCORES = ("mota", "idf1", "id_agreement")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_scenario(parser)
    options.add_output(parser)
    parser.add_argument(
        "--vary",
        action="append",
        default=[],
        metavar="KEY=A,B,C",
        help="try these YAML values of a dotted key; repeat it for every combination of several",
    )
    experiments.add_seeds_and_jobs(parser)
    experiments.add_costs(parser)
    parser.add_argument("--no-report", action="store_true", help="do not draw report.html")


def run(arguments: argparse.Namespace) -> int:
    variants = variants_of(arguments.vary, arguments.seeds)
    base, costs = options.scenario_from(arguments), experiments.costs_from(arguments)
    seeds = range(base.seed, base.seed + arguments.seeds)
    runs = [
        SweepRun(str(base.path), arguments.overrides, number, values, seed, costs, seed == seeds[0])
        for number, values in enumerate(variants)
        for seed in seeds
    ]
    rounds, metric, columns = _check_variants(runs[:: len(seeds)], base)
    folder = arguments.out
    claim_folder(folder, arguments.overwrite, experiments.EXPERIMENT_FILES)
    summary = {
        "kind": "sweep",
        "status": "running",
        "scenario": base.name,
        "rounds": rounds,
        "metric": metric,
        "scores": list(columns),
        "cost_model": str(costs),
        "keys": list(variants[0]),
        "seeds": list(seeds),
        "variants": [{"variant": n, "values": values} for n, values in enumerate(variants)],
    }
    write_summary(folder, summary)
    replace_file(folder / "scenario.yaml", dump_document(base.document))
    tables = _Tables(folder, runs, columns)

    status = "failed"
    with stop_requests() as should_stop, progress_bar(len(runs), "runs") as show:

        def on_outcome(number: int, outcome: tuple[Score, Floats]) -> None:
            tables.add(number, *outcome)
            show(tables.finished)

        try:
            finished = run_jobs(SweepRun.play, runs, arguments.jobs, on_outcome, should_stop)
            status = "complete" if finished else "interrupted"
        finally:
            tables.save_the_rest()
            write_summary(folder, {**summary, "status": status})

    measured = f"; {metric}, as RMSE" * (metric != _NO_METRIC)
    print(f"{base.name}: {status}, {tables.finished} of {len(runs)} runs{measured}")
    _print_variants(variants, tables)
    return experiments.close_experiment(folder, status, arguments.no_report)


def _print_variants(variants: list[dict[str, Any]], tables: "_Tables") -> None:
    order = sorted(tables.rmses)
    if any(each is not None for each in tables.likelihoods.values()):
        print("With no truth, the best comes first, by the mean log-likelihood of a reading.")
        order.sort(key=lambda number: _median(tables.rmses[number]))
        order = by_likelihood(order, tables.likelihoods)
    experiments.print_table(
        [(*variants[0], "median", "least", "most", *tables.more_scores)]
        + [
            (
                *(str(_cell(value)) for value in variants[number].values()),
                *_spread(tables.rmses[number]),
                *(_spread(by_variant[number])[0] for by_variant in tables.more_scores.values()),
            )
            for number in order
        ]
    )


def _check_variants(runs: Sequence[SweepRun], base: Scenario) -> tuple[int, str, Sequence[str]]:
    """Find bad input before any run starts. Gives the most rounds, the metric, and more scores."""
    warned, metrics, tracking, rounds = set(base.warnings), set(), set(), 0
    with progress_bar(len(runs), "variants checked") as show:
        for done, variant in enumerate(runs, start=1):
            scenario = variant.load()
            Simulation(scenario)
            experiments.warn([text for text in scenario.warnings if text not in warned])
            warned.update(scenario.warnings)
            tracking.add(has_tracks := scenario.design.tracks is not None)
            is_scored = has_truth(scenario)
            # Tracks with no truth have no error, and are refused unless they have a likelihood.
            is_only_ranked = has_tracks and not is_scored
            if is_only_ranked and (done > 1 or stated_likelihood(scenario) is not None):
                metrics.add(_NO_METRIC)
            else:
                metrics.add(metric_name(scenario))
            rounds = max(rounds, scenario.rounds)
            show(done)
    if len(metrics) > 1:
        raise InputError(
            f"--vary: some variants have {'tracks' if len(tracking) > 1 else 'a truth'} and some "
            "have none, so their errors cannot be compared. Sweep them apart."
        )
    return rounds, metrics.pop(), _TRACK_SCORES * has_tracks if is_scored else (LIKELIHOOD,)


class _Tables:
    """Writes runs in their own order, so that the files do not depend on which ended first."""

    def __init__(self, folder: Path, runs: Sequence[SweepRun], more_scores: Sequence[str]) -> None:
        self._runs = runs
        self.more_scores: dict[str, dict[int, list[float | None]]] = {k: {} for k in more_scores}
        self._results, self._curves = (
            TableWriter(folder / "results.csv"),
            TableWriter(folder / "curves.csv"),
        )
        scores = "rmse", "final_error", *more_scores
        self._results.add(csv_lines([("variant", "seed", *runs[0].values, *scores)]))
        self._curves.start(["variant", "seed", "round", "delay", "error"])
        self._early: dict[int, tuple[Score, Floats]] = {}
        self._next = 0
        self.finished = 0
        self.likelihoods: dict[int, float | None] = {}
        self.rmses: dict[int, list[float | None]] = {}
        self._save()

    def add(self, number: int, result: Score, delays: Floats) -> None:
        self.finished += 1
        self._early[number] = result, delays
        while self._next in self._early:
            self._write(self._next)
            self._next += 1

    def save_the_rest(self) -> None:
        for number in sorted(self._early):
            self._write(number)

    def _write(self, number: int) -> None:
        run, (result, delays) = self._runs[number], self._early.pop(number)
        label, values = (run.variant, run.seed), map(_cell, run.values.values())
        more: dict[str, float | None] = dict(result.of_tracks)
        if run.judges_noise:
            self.likelihoods[run.variant] = result.log_likelihood
        more[LIKELIHOOD] = self.likelihoods.get(run.variant)
        scores = result.rmse, result.final_error, *map(more.get, self.more_scores)
        self._results.add(csv_lines([(*label, *values, *scores)]))
        for name, by_variant in self.more_scores.items():
            by_variant.setdefault(run.variant, []).append(more.get(name))
        self._curves.add(csv_lines((*label, *point) for point in result.points(delays)))
        self.rmses.setdefault(run.variant, []).append(result.rmse)
        self._save()

    def _save(self) -> None:
        self._curves.save()
        self._results.save()


def _cell(value: Any) -> object:
    is_plain = isinstance(value, str | int | float) and not isinstance(value, bool)
    return value if is_plain else json.dumps(value, ensure_ascii=False)


def _median(rmses: list[float | None]) -> float:
    return median(math.inf if rmse is None else rmse for rmse in rmses)


def _spread(rmses: list[float | None]) -> list[str]:
    values = sorted(math.inf if rmse is None else rmse for rmse in rmses)
    spread = median(values), values[0], values[-1]
    return [experiments.figure(None if math.isinf(value) else value) for value in spread]
