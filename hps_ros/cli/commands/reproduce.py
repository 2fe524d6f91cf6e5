"""`hps reproduce`."""

import argparse
import textwrap
from collections.abc import Callable, Iterator
from dataclasses import asdict
from itertools import groupby

from hps_ros.cli import experiments, options
from hps_ros.cli.main import INTERRUPTED
from hps_ros.cli.progress import progress_bar, stop_requests
from hps_ros.formats.runs.folder import claim_folder, write_summary
from hps_ros.formats.tables.writer import csv_lines
from hps_ros.formats.text import replace_file
from hps_ros.studies.reproduce import claims, figures, setups
from hps_ros.studies.workers import run_jobs

_FILES = (*experiments.EXPERIMENT_FILES, *figures.FIGURE_FILES, "claims.md")
_DOTS_AN_INCH = 110


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_output(parser)
    experiments.add_seeds_and_jobs(parser)
    experiments.add_costs(parser)
    parser.add_argument(
        "--quick", action="store_true", help="run a tenth of the rounds: too few to judge claims by"
    )


def run(arguments: argparse.Namespace) -> int:
    folder = arguments.out
    claim_folder(folder, arguments.overwrite, _FILES)
    summary = {
        "kind": "reproduction",
        "status": "running",
        "seeds": list(range(arguments.seeds)),
        "quick": arguments.quick,
        "cost_model": str(experiments.costs_from(arguments)),
    }
    write_summary(folder, summary)
    summary["status"] = "failed"
    try:
        with stop_requests() as should_stop:
            results = _run_all(arguments, should_stop)
            if results is None or not _draw(results, arguments, should_stop):
                summary["status"] = "interrupted"
                print("reproduction: interrupted")
                return INTERRUPTED
        found = claims.findings(results)
        replace_file(folder / "claims.md", _claims_page(found, arguments))
        summary.update(status="complete", claims=[asdict(finding) for finding in found])
    finally:
        write_summary(folder, summary)
    for claim, findings in groupby(found, key=lambda finding: finding.claim):
        print(claim)
        for finding in findings:
            line = f"  {finding.profile:6}  {finding.verdict:14}  "
            print(textwrap.fill(line + finding.measured, 100, subsequent_indent=" " * len(line)))
    print(textwrap.fill(claims.READING, 100))
    print(f"figures and claims.md: {folder}")
    return 0


def _run_all(
    arguments: argparse.Namespace, should_stop: Callable[[], bool]
) -> claims.Results | None:
    costs, seeds, every = experiments.costs_from(arguments), arguments.seeds, setups.every_series()
    runs = [
        setups.PaperRun(series, seed, costs, arguments.quick)
        for series in every
        for seed in range(seeds)
    ]
    done: dict[int, setups.Curves] = {}
    with progress_bar(len(runs), "runs") as show:

        def on_outcome(number: int, curves: setups.Curves) -> None:
            done[number] = curves
            show(len(done))

        if not run_jobs(setups.PaperRun.play, runs, arguments.jobs, on_outcome, should_stop):
            return None
    results = {
        series: setups.joined([done[place * seeds + seed] for seed in range(seeds)])
        for place, series in enumerate(every)
    }
    replace_file(arguments.out / "curves.csv", csv_lines(_curve_rows(results)))
    return results


def _curve_rows(results: claims.Results) -> Iterator[tuple[object, ...]]:
    yield "task", "profile", "fusion_period", "window", "noise", "seed", "round", "delay", "error"
    for series, curves in results.items():
        window = None if series.task == "small" else series.window
        label = series.task, series.profile, series.period or "flat", window, series.noise
        for seed, errors in enumerate(curves.errors.tolist()):
            for point in zip(curves.rounds.tolist(), curves.delays.tolist(), errors, strict=True):
                yield *label, seed, *point


def _draw(
    results: claims.Results, arguments: argparse.Namespace, should_stop: Callable[[], bool]
) -> bool:
    costs, seeds = experiments.costs_from(arguments), arguments.seeds
    with progress_bar(len(figures.FIGURE_FILES), "figures") as show:
        tracks = {
            p: setups.cluster_tracks(p, seeds, costs, arguments.quick) for p in setups.PROFILES
        }
        drawn = figures.draw_all(results, tracks, seeds, str(costs))
        for done, (name, figure) in enumerate(drawn, start=1):
            if should_stop():
                return False
            figure.savefig(arguments.out / name, dpi=_DOTS_AN_INCH)
            show(done)
    return True


def _claims_page(found: list[claims.Finding], arguments: argparse.Namespace) -> str:
    caution = " These runs were cut short by --quick." if arguments.quick else ""
    pictures = "\n".join(f"![{name}]({name})\n" for name in figures.FIGURE_FILES)
    return (
        "# The claims of arXiv:2306.17267, under our reading\n\n"
        f"{claims.READING}\n\n"
        f"Seeds: {arguments.seeds}.{caution} {experiments.costs_from(arguments)} "
        f"{claims.METHOD}\n\n{claims.markdown_table(found)}\n{pictures}"
    )
