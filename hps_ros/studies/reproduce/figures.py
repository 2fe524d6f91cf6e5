"""Draws the paper's six figures."""

import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from hps_ros.core.arrays import Floats
from hps_ros.scenario.model import Scenario
from hps_ros.sim.baselines import flat_scenario
from hps_ros.studies.reproduce.claims import Results
from hps_ros.studies.reproduce.setups import ERROR_FIGURES, Panel, Series, Tracks

TRACKS_FILE, NETWORKS_FILE = "5_cluster_tracks.png", "6_networks.png"
FIGURE_FILES = (*ERROR_FIGURES, TRACKS_FILE, NETWORKS_FILE)
_DELAY = "accumulated delay"
_CHARACTERS_AN_INCH = 15


def draw_all(
    results: Results, tracks: Mapping[str, Tracks], seeds: int, cost_model: str
) -> Iterator[tuple[str, Figure]]:
    spread = f"Lines are medians over {seeds} seeds, and bands span them all."
    for name, (title, rows) in ERROR_FIGURES.items():
        yield name, _errors(title, f"{spread} {cost_model}", rows, results)
    note = f"Lines are the first seed's clusters; the band spans those of {seeds} seeds."
    yield TRACKS_FILE, _tracks(tracks, f"{note} {cost_model}")
    yield NETWORKS_FILE, _networks()


def _grid(
    title: str, note: str, rows: int, columns: int, height: float = 3.0
) -> tuple[Figure, Any]:
    width = max(4.0 * columns, 10.0)
    figure = Figure(figsize=(width, height * rows + 0.8), layout="constrained")
    figure.suptitle(title)
    figure.supxlabel(textwrap.fill(note, int(width * _CHARACTERS_AN_INCH)), fontsize="small")
    return figure, figure.subplots(rows, columns, squeeze=False)


def _errors(title: str, note: str, rows: list[list[Panel]], results: Results) -> Figure:
    figure, grid = _grid(title, note, len(rows), 2 * len(rows[0]))
    for row, plots in zip(rows, grid, strict=True):
        for panel, (by_delay, by_round) in zip(row, plots.reshape(-1, 2), strict=True):
            for number, (label, series) in enumerate(panel.lines.items()):
                curves = results[series]
                colour = "black" if series.period is None else f"C{number}"
                low, middle, high = np.quantile(curves.errors, (0, 0.5, 1), axis=0)
                for plot, x in ((by_delay, curves.delays), (by_round, curves.rounds)):
                    plot.plot(x, middle, color=colour, label=label, linewidth=1.2)
                    plot.fill_between(x, low, high, color=colour, alpha=0.12, linewidth=0)
            for plot, name in ((by_delay, _DELAY), (by_round, "round")):
                plot.set(title=panel.title, xlabel=name, yscale="log")
                plot.yaxis.set_major_formatter("{x:g}")
                plot.yaxis.set_minor_formatter(_twos_and_fives)
                plot.grid(alpha=0.3)
            by_delay.set_ylabel("mean L2 error")
            by_delay.legend(fontsize="small", loc="upper right")
    return figure


def _twos_and_fives(value: float, _position: int) -> str:
    return f"{value:g}" if f"{value:.0e}"[0] in "25" else ""


def _tracks(tracks: Mapping[str, Tracks], note: str) -> Figure:
    title = "Each cluster's mean estimate while tracking (large network, B = 5, Γ = 10)"
    figure, grid = _grid(title, note, len(tracks), 3)
    target = {"color": "black", "linestyle": "--", "label": "target"}
    for (profile, track), (plane, by_delay, by_round) in zip(tracks.items(), grid, strict=True):
        title, first = f"{profile} profile", track.means[..., 0]
        for mean in track.means[0]:
            plane.plot(*mean.T, linewidth=0.8)
        plane.plot(*track.truth.T, **target)
        plane.plot(*track.truth[0], "ko", label="its start")
        plane.set(title=title, xlabel="w0", ylabel="w1")
        plane.legend(fontsize="small")
        for plot, x, name in ((by_delay, track.delays, _DELAY), (by_round, track.rounds, "round")):
            plot.fill_between(x, first.min(axis=(0, 1)), first.max(axis=(0, 1)), color="0.88")
            plot.plot(x, first[0].T, linewidth=0.8)
            plot.plot(x, track.truth[:, 0], **target)
            plot.set(title=title, xlabel=name, ylabel="w0")
    return figure


def _networks() -> Figure:
    note = (
        "The first seed. Colours are clusters, and squares their designated agents. "
        "The server's place is only for the drawing, as are all places in the large network."
    )
    figure, grid = _grid("The two networks", note, 1, 2, height=5.0)
    for plot, task in zip(grid[0], ("small", "large"), strict=True):
        _network(plot, Series(task, "paper").scenario(seed=0))
    grid[0, 0].set(title="small: 15 agents and the server", xlabel="metres", ylabel="metres")
    grid[0, 1].set(title="large: 8 clusters of 8", xticks=[], yticks=[])
    keys = [
        Line2D([], [], color="black", linestyle=":", label="to the server"),
        Line2D([], [], color="0.75", label="flat baseline's links"),
    ]
    grid[0, 0].legend(handles=keys, fontsize="small", loc="upper right")
    return figure


def _network(plot: Any, scenario: Scenario) -> None:
    assert scenario.positions is not None
    network, places = scenario.design.network, scenario.positions[:, :2]
    flat, own = flat_scenario(scenario).design.network, len(network.senders)
    bridges: Floats = places[np.array([flat.senders[own:], flat.receivers[own:]])]
    plot.plot(bridges[..., 0], bridges[..., 1], color="0.8", linewidth=0.6, zorder=0)
    server = places.min(axis=0) + np.ptp(places, axis=0) * 0.62
    for agent in network.designated:
        plot.plot(*np.array([server, places[agent]]).T, "k:", linewidth=0.9)
    plot.plot(*server, "k*", markersize=15)
    for sender, receiver in zip(network.senders, network.receivers, strict=True):
        style = {"arrowstyle": "->", "color": f"C{network.cluster_of[sender]}", "linewidth": 0.7}
        plot.annotate("", places[receiver], places[sender], arrowprops=style)
    colours = np.array([f"C{cluster}" for cluster in network.cluster_of])
    plot.scatter(*places.T, c=colours, s=18, zorder=4)
    heads = network.designated
    plot.scatter(*places[heads].T, c=colours[heads], s=55, marker="s", edgecolors="k", zorder=5)
    plot.set_aspect("equal", adjustable="datalim")
