"""Draws the README's picture. From the checkout: ./hps exec python docs/tools/picture.py.

It simulates the bundled scenario `crowd`, once with each camera cut off and once as a team.
"""

import math
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Wedge

from hps_ros import Result, Scenario, load_scenario, simulate
from hps_ros.sim.crowd.world import views_at

PICTURE = Path(__file__).resolve().parents[1] / "images" / "crowd.png"
ROUND, TRAIL_ROUNDS = 200, 40
SHOWN = ("west_c", "east_a", "east_c")
TRACK, TRUTH, VIEW, INK = "#1769c4", "#7b828c", "#fbe9bd", "#24292f"


def main() -> None:
    scenario = load_scenario("crowd", {"rounds": ROUND})
    cut_off = load_scenario("crowd", {"rounds": ROUND, "radio_range": 0.01, "server_loss": 1})
    runs = {"Alone": simulate(cut_off), "With hps_ros,\nat 30% loss": simulate(scenario)}
    figure, panels = plt.subplots(2, len(SHOWN), figsize=(11, 4.9), constrained_layout=True)
    for row, (label, run) in zip(panels, runs.items(), strict=True):
        row[0].set_ylabel(label, fontsize=14, fontweight="bold", color=INK)
        for number, (panel, agent) in enumerate(zip(row, SHOWN, strict=True), 1):
            draw_cameras(panel, scenario, agent, with_team=label != "Alone")
            draw_people(panel, run, agent)
            tracks, people = len(run.tracks[-1][agent].ids), len(run.true_targets[-1].ids)
            panel.set_title(f"robot {number} tracks {tracks} of {people} people", color=INK)
            panel.set(xlim=(-14, 14), ylim=(-7.5, 7.5), aspect="equal", xticks=[], yticks=[])
            for spine in panel.spines.values():
                spine.set_color("#d0d7de")
    legend = {
        "this robot": Line2D([], [], ls="", marker="s", ms=8, color=INK),
        "its view": Patch(color=VIEW),
        "a teammate": Line2D([], [], ls="", marker="s", ms=7, mfc="white", color=INK),
        "a person": Line2D([], [], ls="", marker="o", ms=12, mfc="none", color=TRUTH),
        "a track that this robot holds": Line2D([], [], marker="o", color=TRACK),
    }
    figure.legend(legend.values(), legend, loc="outside lower center", ncols=5, frameon=False)
    figure.savefig(PICTURE, dpi=130, facecolor="white")


def draw_cameras(panel: Axes, scenario: Scenario, agent: str, *, with_team: bool) -> None:
    half = math.degrees(scenario.detectors.field_of_view) / 2
    views = zip(scenario.design.network.agents, views_at(scenario, ROUND), strict=True)
    for name, (place, heading) in views:
        if name == agent:
            edges = math.degrees(heading) - half, math.degrees(heading) + half
            panel.add_patch(Wedge(place, scenario.sensing_range, *edges, color=VIEW))
            panel.plot(*place, "s", ms=9, color=INK)
        elif with_team:
            panel.plot(*place, "s", ms=7, mfc="white", color=INK)


def draw_people(panel: Axes, run: Result, agent: str) -> None:
    panel.plot(*run.true_targets[-1].states[:, :2].T, "o", ms=13, mfc="none", color=TRUTH)
    lately = [by_agent[agent] for by_agent in run.tracks[-TRAIL_ROUNDS:]]
    places = [dict(zip(tracks.ids, tracks.states[:, :2], strict=True)) for tracks in lately]
    for track, place in places[-1].items():
        trail = np.array([then[track] for then in places if track in then])
        panel.plot(*trail.T, color=TRACK, alpha=0.6)
        panel.plot(*place, "o", color=TRACK)


if __name__ == "__main__":
    main()
