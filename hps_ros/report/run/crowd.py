"""The parts of a report on several targets: tracks beside the truth, and their scores."""

import csv
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from hps_ros.core.association.short_labels import short_label, short_labels
from hps_ros.errors import InputError
from hps_ros.formats.runs.reader import RoundFile
from hps_ros.formats.tables.writer import cell_text
from hps_ros.report.markup import (
    Html,
    card,
    compact,
    figure,
    join,
    quantity,
    shortened,
    table,
    tag,
)
from hps_ros.report.run.network import Team
from hps_ros.report.run.samples import MOST_AGENTS_PLAYED, MOST_POINTS_PLAYED, pick_rounds
from hps_ros.sim.crowd.scores import MATCH_DISTANCE, Points, distances_between, gospa

_AGENTS_LISTED = 64
_NOTHING = Points([], np.zeros((0, 2)))


def crowd_headlines(summary: dict[str, Any]) -> Iterator[tuple[str, str, str]]:
    if "mota" in summary:
        yield "MOTA", f"{summary['mota']:.3f}", f"matched within {MATCH_DISTANCE:g} m"
    if "idf1" in summary:
        yield "IDF1", f"{summary['idf1']:.3f}", f"id switches: {quantity(summary['switches'])}"
        yield "GOSPA", quantity(summary["gospa"], "m"), "mean over time"
    else:
        yield "Tracks", f"{summary['most_tracks']:,}", "at most; there is no truth"
    if "id_agreement" in summary:
        yield "Same id", f"{summary['id_agreement']:.1%}", "of a track's rounds"


def crowd_cards(
    folder: Path, summary: dict[str, Any], team: Team, outages: list[tuple[int, int]]
) -> Html:
    rounds, followed = pick_rounds(summary), team.some_agents(MOST_AGENTS_PLAYED)
    if not rounds:
        return card("Tracks", "The run ended before any was recorded, or its files lack them.")
    axes = summary["axes"]
    with closing(RoundFile(folder / "tracks.csv")) as file:
        tracks = [_points_by(file, round_, ("agent",), axes) for round_ in rounds]
    with closing(RoundFile(folder / "truth.csv")) as file:
        truths = [_points_by(file, round_, (), axes).get("") for round_ in rounds]
    frames = [
        [truth or _NOTHING, *(shown.get(agent, _NOTHING) for agent in followed)]
        for shown, truth in zip(tracks, truths, strict=True)
    ]
    frames, left_out = _within_limit(frames)
    labels = _labels(frames)
    player = _player(rounds, frames, followed, labels)
    note = "Each dot is a track, with its label and the last of its path. Point at it for its id."
    note += " Crosses are the true targets." * any(truths) + left_out
    if len(followed) < summary["agents"]:
        note += f" {len(followed)} of {summary['agents']:,} agents can be chosen."
    return join(
        card(
            "Tracks", note, figure("crowd", rate=summary["rate_hz"], **player), _ids_table(labels)
        ),
        *_curves(rounds, tracks, truths, list(team.cluster_of), outages),
        _scores_card(summary.get("scores_by_agent", {})),
    )


def _points_by(file: RoundFile, round_: int, key: Sequence[str], axes: int) -> dict[str, Points]:
    """One round's rows, grouped by the column in `key`, or all under ""."""
    lines = [line.decode(errors="replace") for line in file.lines(round_)]
    if not lines:
        return {}
    coordinates = [f"w{axis}" for axis in range(axes) if f"w{axis}" in file.columns]
    places, (id_, *group) = file.places(coordinates), file.places(["id", *key])
    groups: dict[str, list[tuple[str, list[float]]]] = defaultdict(list)
    try:
        for row in csv.reader(lines):
            position = [float(row[place]) for place in places]
            groups["".join(row[at] for at in group)].append((cell_text(row[id_]), position))
    except (ValueError, IndexError, csv.Error) as error:
        raise InputError(f"{file.path}: round {round_} is damaged: {error}.") from None
    return {
        name: Points([id_ for id_, _ in rows], np.array([position for _, position in rows]))
        for name, rows in groups.items()
    }


def _within_limit(frames: list[list[Points]]) -> tuple[list[list[Points]], str]:
    """The points of one area, so that a track keeps its path and its target; and a note of that."""
    places = np.vstack([points.positions[:, :2] for frame in frames for points in frame])
    if len(places) <= MOST_POINTS_PLAYED:
        return frames, ""
    tracked = np.vstack([points.positions[:, :2] for frame in frames for points in frame[1:]])
    # A point that exists, as the middle of two crowds may be empty.
    candidates = np.nan_to_num(tracked if len(tracked) else places)
    centre = candidates[np.abs(candidates - np.median(candidates, axis=0)).max(axis=1).argmin()]
    distances = np.abs(places - centre).max(axis=1)
    nearest = np.argsort(distances, kind="stable")[:MOST_POINTS_PLAYED]
    is_kept = iter(np.isin(np.arange(len(places)), nearest).tolist())

    def kept(points: Points) -> Points:
        rows = [row for row in range(len(points.ids)) if next(is_kept)]
        return Points([points.ids[row] for row in rows], points.positions[rows])

    note = (
        f" Only {len(nearest):,} of {len(places):,} points are drawn: those within "
        f"{quantity(distances[nearest[-1]], 'm')} of ({centre[0]:.0f}, {centre[1]:.0f}) in x and y."
        " The charts below count them all."
    )
    return [list(map(kept, frame)) for frame in frames], note


def _labels(frames: list[list[Points]]) -> dict[str, str]:
    """By id. Tracks that ever share a label on the screen are told apart throughout."""
    labels: dict[str, str] = {}
    for _, *shown in frames:
        ids = list(dict.fromkeys(str(id_) for points in shown for id_ in points.ids))
        for id_, label in zip(ids, short_labels(ids), strict=True):
            if id_ not in labels or label != short_label(id_):
                labels[id_] = label
    return labels


def _ids_table(labels: dict[str, str]) -> Html | None:
    rows = sorted([label, id_] for id_, label in labels.items() if label != id_)
    if not rows:
        return None
    title = tag("summary", "Labels, and their ids in tracks.csv and the messages")
    return tag("details", title, table(["label", "id"], rows, text_columns=2))


def _player(
    rounds: list[int], lists: list[list[Points]], followed: list[str], labels: dict[str, str]
) -> dict[str, Any]:
    """By round, `lists` has the truth and then each agent's tracks.

    Each becomes flat, as an id's number, x and y. They are offsets, short yet precise.
    """
    numbers: dict[object, int] = {}
    firsts = [points.positions[0, :2] for frame in lists for points in frame if points.ids]
    origin = np.nan_to_num(firsts[-1]).round() if firsts else np.zeros(2)

    def packed(points: Points) -> list[float | None]:
        ids = [numbers.setdefault(id_, len(numbers)) for id_ in points.ids]
        offsets = (points.positions[:, :2] - origin).round(3)
        return compact(np.column_stack([ids, offsets]), 9)

    frames = [{"truth": packed(truth), "tracks": list(map(packed, own))} for truth, *own in lists]
    ids = [shortened(str(id_)) for id_ in numbers]
    short = [shortened(labels.get(str(id_), "")) for id_ in numbers]
    names = {"agents": followed, "ids": ids, "labels": short}
    return {"rounds": rounds, "frames": frames, "origin": compact(origin, 15), **names}


def _curves(
    rounds: list[int],
    tracks: list[dict[str, Points]],
    truths: list[Points | None],
    agents: list[str],
    outages: list[tuple[int, int]],
) -> Iterator[Html]:
    shown = [[frame.get(agent, _NOTHING) for agent in agents] for frame in tracks]
    note = "The line is the mean over agents; the band runs from the least to the most."

    def chart(label: str, by_agent: Sequence[Sequence[float]], *more: dict[str, Any]) -> Html:
        values = np.array(by_agent, np.float64)
        low, mean, high = (compact(of(values, axis=1), 3) for of in (np.min, np.mean, np.max))
        series = [{"label": "agents", "style": "first", "y": mean, "low": low, "high": high}, *more]
        shared = {"axes": ["round"], "linear": True, "timeline": True}
        return figure("lines", round=rounds, label=label, series=series, outages=outages, **shared)

    counts = [[len(one.ids) for one in frame] for frame in shown]
    if not any(truths):
        yield card("Tracks shown", note, chart("tracks", counts))
        return
    true_counts = [len(truth.ids) if truth else None for truth in truths]
    true_series = {"label": "true targets", "style": "central", "y": true_counts}
    yield card("Tracks shown", note, chart("tracks", counts, true_series), half=True)
    errors = [
        [
            gospa(distances_between(truth.positions, one.positions), MATCH_DISTANCE)
            if truth
            else np.nan
            for one in frame
        ]
        for frame, truth in zip(shown, truths, strict=True)
    ]
    meaning = "The error in position, with a cost for each miss and each false track."
    yield card("GOSPA", f"{meaning} {note}", chart("GOSPA (m)", errors), half=True)


def _scores_card(by_agent: dict[str, dict[str, float]]) -> Html | None:
    if not by_agent:
        return None
    listed = list(by_agent)
    note = "Each agent's own list, scored at the truth's times."
    if len(listed) > _AGENTS_LISTED:
        listed = sorted(listed, key=lambda agent: by_agent[agent].get("mota", 0))[:_AGENTS_LISTED]
        note += f" These are the {_AGENTS_LISTED} with the lowest MOTA."
    forms = {"mota": ".3f", "idf1": ".3f", "gospa": ".3f", "switches": ",.0f"}
    body = [
        [agent, *(format(own[key], form) if key in own else "–" for key, form in forms.items())]
        for agent, own in ((agent, by_agent[agent]) for agent in listed)
    ]
    return card("Scores", note, table(["agent", "MOTA", "IDF1", "GOSPA (m)", "id switches"], body))
