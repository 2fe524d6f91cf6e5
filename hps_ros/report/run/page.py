"""The parts of a run's report."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hps_ros.limits import MAX_ROUNDS
from hps_ros.report.damage import last_round_shown
from hps_ros.report.doubts import doubts, left_out
from hps_ros.report.markup import Html, card, counted, join, quantity, tag, tiles
from hps_ros.report.run.calibration import calibration_card
from hps_ros.report.run.curves import Curves
from hps_ros.report.run.events import Events
from hps_ros.report.run.fleet import Fleet
from hps_ros.report.run.innovations import innovations_card
from hps_ros.report.run.network import Links, Team
from hps_ros.report.run.samples import pick_rounds, read_samples
from hps_ros.report.run.tracks import Tracks

_MODES = {
    "sim": "simulated in one process",
    "real_time": "ROS 2 nodes in real time",
    "lockstep": "ROS 2 nodes in lockstep",
}


def run_facts(summary: dict[str, Any]) -> list[str]:
    rounds = counted(summary["rounds"], "round")
    if summary["rounds"] < summary["planned_rounds"] < MAX_ROUNDS:  # a live run has no planned end
        rounds = f"{summary['rounds']:,} of {summary['planned_rounds']:,} rounds"
    drawn = len(pick_rounds(summary))
    return [
        _MODES.get(summary["mode"], summary["mode"]),
        f"{summary['algorithm'].replace('_', ' ')}, {summary['profile']} profile",
        f"{rounds} at {summary['rate_hz']:g} Hz",
        *[f"{drawn:,} of them drawn"] * (drawn < summary["rounds"]),
    ]


def run_body(folder: Path, summary: dict[str, Any]) -> Html:
    team = Team(folder, summary["agents"])
    last = last_round_shown(folder, summary)
    links, events = Links(folder, team), Events(folder, summary["rounds"])
    show = _several_targets if "most_tracks" in summary else _one_target
    headlines, cards = show(folder, {**summary, "rounds": last}, team, events.outages())
    headlines += _team_headlines(summary, team, links)
    top = join(_lines_card("Not to be trusted", doubts(summary)), tiles(headlines))
    limits = _lines_card("Left out", left_out(summary))
    return join(
        top,
        limits,
        events.faulty_sensors_card(),
        calibration_card(summary),
        cards,
        innovations_card(summary),
        events.card(),
        links.card(),
    )


def _lines_card(title: str, lines: list[str]) -> Html:
    paragraphs = (
        tag("p", line[0].upper() + line[1:] if line.startswith("the ") else line) for line in lines
    )
    return card(title, "", *paragraphs) if lines else join()


def _several_targets(
    folder: Path, summary: dict[str, Any], team: Team, outages: list[tuple[int, int]]
) -> tuple[list[tuple[str, str, str]], Html]:
    from hps_ros.report.run.crowd import crowd_cards, crowd_headlines  # which loads SciPy

    robots = Fleet(folder, summary, team, pick_rounds(summary)).card()
    return list(crowd_headlines(summary)), join(crowd_cards(folder, summary, team, outages), robots)


def _one_target(
    folder: Path, summary: dict[str, Any], team: Team, outages: list[tuple[int, int]]
) -> tuple[list[tuple[str, str, str]], Html]:
    rounds = pick_rounds(summary)
    curves = Curves(summary["axes"], has_truth=(folder / "truth.csv").is_file())
    tracks = Tracks(summary, team, rounds)
    with np.errstate(all="ignore"):  # a run may diverge, and its report should show that
        for sample in read_samples(folder, summary["dimension"], rounds, tracks.followed):
            curves.add(sample)
            tracks.add(sample)
    if estimates := tracks.card(outages, Fleet(folder, summary, team, tracks.rounds)):
        estimates = join(estimates, curves.error_card(outages), curves.disagreement_card(outages))
    cards = estimates or card(
        "Estimates", "The run ended before any was recorded, or its files lack them."
    )
    return list(_error_headlines(summary, curves)), cards


def _error_headlines(summary: dict[str, Any], curves: Curves) -> Iterator[tuple[str, str, str]]:
    unit = curves.unit
    if summary.get("no_fix"):
        yield "Estimate", "no fix", "at the end, at any agent"
        return
    if summary.get("rmse") is not None:
        yield "RMSE", quantity(summary["rmse"], unit), "in the second half"
        if summary.get("central_rmse"):
            yield (
                "Central filter",
                quantity(summary["central_rmse"], unit),
                "RMSE without loss",
            )
    elif summary.get("final_error") is not None:
        yield "Error", quantity(summary["final_error"], unit), "mean, at the end"
    elif "final_error" in summary:
        yield "Error", "diverged", "not finite at the end"
    elif (distance := curves.last("error")) is not None:
        yield "From the central filter", quantity(distance, unit), "mean, at the end"
    if (disagreement := curves.last("disagreement")) is not None:
        yield "Disagreement", quantity(disagreement, unit), "mean, at the end"


def _team_headlines(
    summary: dict[str, Any], team: Team, links: Links
) -> Iterator[tuple[str, str, str]]:
    if links.rate is not None:
        yield "Delivered", f"{links.rate:.0%}", f"over {counted(links.count, 'link')}"
    if "on_time" in summary:
        yield "On time", f"{summary['on_time']:.1%}", "of agent-rounds"
    yield "Agents", f"{summary['agents']:,}", f"in {counted(len(team.clusters), 'cluster')}"
