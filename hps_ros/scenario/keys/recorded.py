"""The `observations` and `truth` keys: recorded data, brought onto the run's clock."""

import math
import os
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.design import Design
from hps_ros.core.models.motion import position_axes
from hps_ros.formats.problems import Key, KeyProblem
from hps_ros.formats.tables.reader import Table, candidate_headers, read_table
from hps_ros.formats.tables.stamps import (
    EARLIEST_UNIX_TIME,
    Stamps,
    rough_seconds,
    start_stamp,
    table_stamps,
    unix_stamps,
)
from hps_ros.formats.tables.trajectories import read_trajectory
from hps_ros.formats.text import read_text
from hps_ros.limits import MAX_TABLE_BYTES
from hps_ros.scenario.checks.detections import check_filter_takes
from hps_ros.scenario.checks.observability import describe_unobserved
from hps_ros.scenario.crowd import TruePaths
from hps_ros.scenario.keys.clusters import find_agent
from hps_ros.scenario.keys.places import AgentPlaces, read_datum
from hps_ros.scenario.keys.true_paths import check_one_target, true_paths
from hps_ros.scenario.model import Recording, Truth
from hps_ros.scenario.values import Document
from hps_ros.sensing.checks import frame_name
from hps_ros.sensing.detection_log import Found
from hps_ros.sensing.from_table import numbered_columns, read_observations
from hps_ros.sensing.labels import several_targets
from hps_ros.sensing.table_forms import READING_KEYS, TableSettings
from hps_ros.sensing.times.clocks import RunSpan, Timeline, other_clock
from hps_ros.sensing.times.table_times import on_time
from hps_ros.sensing.times.timing import round_of
from hps_ros.sensing.units import METRES
from hps_ros.wording import show, some

_TABLE_KEYS = ("variance", "bias", "sensors", "range_scale", "range_offset", *READING_KEYS)


def observation_source(section: Document | None, design: Design) -> str:
    """Where observations come from: file, bag, live or simulated."""
    if section is None:
        return "simulated"
    sources = [name for name in ("file", "bag", "live") if section.get(name)]
    if not sources and section.get("live") is False:
        return "simulated"
    if len(sources) != 1:
        raise KeyProblem(
            ("observations",),
            "give exactly one of file, bag and live: true. Without this key, they are simulated.",
        )
    if sources != ["file"] and (keys := [key for key in READING_KEYS if key in section]):
        raise KeyProblem(("observations", keys[0]), "here it is for a file. Give it to each input.")
    if sources != ["file"] and "sensors" in section:
        raise KeyProblem(
            ("observations", "sensors"),
            "this is for a file. Give variance, variance_scale and bias to each input.",
        )
    for name in section.get("sensors", ()):
        find_agent(name, ("observations", "sensors", name), design.network.agent_index)
    if sources == ["bag"]:
        _check_bag_inputs(section.get("inputs"), design)
    return sources[0]


def read_recorded(
    document: Document, source: str, design: Design, places: AgentPlaces, warnings: list[str]
) -> tuple[Recording | None, Truth | TruePaths | None]:
    """All the recorded observations, and the truth."""
    section = document.get("observations", {})
    stamps: dict[str, Stamps] = {}
    found = truth_table = None
    start = float(start_stamp(section["start"]).base) if "start" in section else None
    run = RunSpan(design.rate_hz, document.get("rounds"), start)
    if source in ("file", "bag"):
        path = existing_file(document, "observations", source)
        if source == "file":
            settings = _table_settings(document, places)
            found = read_observations(path, design, settings, run, _chosen_pass(section), warnings)
        else:
            found = _read_bag(path, document, design, places, run, warnings)
        stamps["observations"] = found.stamps
        _check_observable(found, ("observations", source), design, warnings)
    if "truth" in document:
        truth_table = _read_truth(document, design, warnings)
        if len(truth_table) > 1:
            truth_table = _without_strays(truth_table, run, warnings)
            stamps["truth"] = table_stamps(truth_table)
    times = _on_run_clock(stamps, section.get("start"), warnings)
    if len(times) > 1 and all(part.clock != "run" for part in stamps.values()):
        _check_truth_overlaps(stamps, run)
    recording = None if found is None else _recording(times["observations"], found, design.rate_hz)
    if truth_table is None:
        return recording, None
    true_times = times.get("truth", np.zeros(1))
    if design.tracks is None:
        return recording, _truth(truth_table, true_times)
    return recording, true_paths(truth_table, true_times, design.rate_hz, warnings)


def existing_file(document: Document, section: str, key: str) -> Path:
    name = document[section][key]
    if not os.path.exists(name):
        raise KeyProblem(
            (section, key), f"{name} does not exist. Give its name relative to the scenario file."
        )
    return Path(name)


def within_run(recording: Recording, rounds: int, warnings: list[str]) -> Recording:
    every = recording.all_rounds
    if before := np.count_nonzero(every < 0):
        warnings.append(
            f"observations: {before:,} of {len(every):,} rows are before the start of the run and "
            "are left out. Set observations.start to include them."
        )
    if after := np.count_nonzero(every > rounds):
        warnings.append(
            f"observations: {after:,} of {len(every):,} rows are after round {rounds} and are "
            f"left out. Set rounds to {every.max()}, or remove it, to include them."
        )
    return recording.during(0, rounds + 1)


def _table_settings(document: Document, places: AgentPlaces) -> TableSettings:
    section = document["observations"]
    given = {key: section[key] for key in _TABLE_KEYS if key in section}
    asked = ((entry or {}).get("calibrate", ()) for entry in document.get("agents", {}).values())
    keeps_scans = "tracks" in document or any("clock" in each for each in asked)  # with its stamp
    return TableSettings(places, read_datum(document), keeps_scans=keeps_scans, **given)


def _check_bag_inputs(inputs: list[Document] | None, design: Design) -> None:
    if not inputs:
        raise KeyProblem(
            ("observations", "inputs"),
            "this key is missing. List the bag's topics, as {agent: robot1, topic: /detections}.",
        )
    seen = set()
    for number, entry in enumerate(inputs):
        key: Key = ("observations", "inputs", number)
        find_agent(entry["agent"], (*key, "agent"), design.network.agent_index)
        if entry.get("offset", 0) >= design.dimension:
            raise KeyProblem(
                (*key, "offset"), f"must be below the state's dimension, {design.dimension}."
            )
        identity = entry["agent"], entry["topic"].lstrip("/"), entry.get("offset", 0)
        if identity in seen:
            raise KeyProblem(key, "this input is listed twice, so it would count twice. Keep one.")
        seen.add(identity)
    if design.tracks is None and (
        cause := several_targets(entry.get("id", "") for entry in inputs)
    ):
        raise KeyProblem(("observations", "inputs"), f"{cause}, or keep one target's inputs.")


def _read_bag(
    path: Path,
    document: Document,
    design: Design,
    places: AgentPlaces,
    run: RunSpan,
    warnings: list[str],
) -> Found:
    from hps_ros.sensing.from_bag import Site, read_bag

    section, frame = document["observations"], document.get("frame", "map")
    site = Site(read_datum(document), None if places.paths else places.fixed)
    inputs = [{**entry, "offset": int(entry.get("offset", 0))} for entry in section["inputs"]]
    times, rows, notes, log = read_bag(
        path, inputs, design, frame, chosen_pass=_chosen_pass(section), run=run, site=site
    )
    warnings += notes
    return Found(unix_stamps(times if log is None else np.append(times, log.times)), rows, log)


def _chosen_pass(section: Document) -> int | None:
    return int(section["pass"]) if "pass" in section else None


def _truth_table(document: Document, design: Design, warnings: list[str]) -> Table:
    """In our own form, or else in another tool's."""

    def numeric(header: list[str]) -> str:
        return r"w\d+" if "w0" in header else "|".join("xyz"[: position_axes(design.motion)])

    path, topic = existing_file(document, "truth", "file"), document["truth"].get("topic")
    content = read_text(path, MAX_TABLE_BYTES).content
    own_forms = ("time", "w0"), ("time", "x", "y")
    is_own = any({*form} <= {*at.names} for at in candidate_headers(content) for form in own_forms)
    if is_own or (table := read_trajectory(path, content, topic)) is None:
        return read_table(path, own_forms[0], numeric, content=content, other_forms=own_forms[1:])
    if position_axes(design.motion) == 2 and table.numbers.pop("z", None) is not None:
        table.columns.remove("z")
    shared = frame_name(document.get("frame", "map"))
    if others := sorted(set(map(frame_name, table.text.get("frame", ()))) - {shared, ""}):
        warnings.append(
            f"{path}: its positions are in the frame {some(list(map(show, others)))}, and are "
            f"taken as they are for {show(shared)}."
        )
    return table


def _read_truth(document: Document, design: Design, warnings: list[str]) -> Table:
    table = _truth_table(document, design, warnings)
    metres = METRES[document["truth"].get("unit", "m")]
    table.numbers = {name: column * metres for name, column in table.numbers.items()}
    chosen = str(document.get("observations", {}).get("id", ""))
    if chosen and chosen in table.text.get("id", ()):
        table = table.only(np.array(table.text["id"]) == chosen)
    if "w0" not in table.numbers:
        renamed = {name: f"w{'xyz'.index(name)}" for name in table.numbers}
        table.numbers = {renamed[name]: column for name, column in table.numbers.items()}
        table.columns = [renamed.get(name, name) for name in table.columns]
    names = numbered_columns(table, "w")
    if len(names) > design.dimension:
        raise table.error(
            None,
            f"the state has {design.dimension} components, so it has no "
            f"{some(names[design.dimension :])}. Remove what is extra, or change the target.",
        )
    if not len(table):
        raise table.error(None, "there are no rows below the header. Add the true states.")
    if design.tracks is None:
        check_one_target(table)
    warnings += table.unused_columns({"time", "id", *names})
    return table


def _without_strays(truth: Table, run: RunSpan, warnings: list[str]) -> Table:
    """Among absolute times, a stray one would move the start of the run."""
    seconds = rough_seconds(truth)
    if seconds.max() < EARLIEST_UNIX_TIME:
        return truth
    return truth.only(on_time(truth, seconds, np.zeros(len(truth), np.int64), run, warnings))


def _check_truth_overlaps(stamps: dict[str, Stamps], run: RunSpan) -> None:
    timelines = {f"the {name}": Timeline(part.since(Decimal(0))) for name, part in stamps.items()}
    if run.start is None and (cause := other_clock(timelines, run, None)):
        raise KeyProblem(("truth", "file"), f"{cause} Bring the times onto one clock.")


def _check_observable(found: Found, key: Key, design: Design, warnings: list[str]) -> None:
    if found.detections is not None:
        check_filter_takes(found.detections, key, design)
        return
    hidden = describe_unobserved(design.motion.typical_dynamics, found.rows.h)
    if hidden is None or not design.algorithm_traits.observes:
        return
    cause = f"the recorded rows cannot observe {hidden}."
    if not design.algorithm_traits.has_covariance:
        raise KeyProblem(key, f"{cause} Add rows that see it, or take it out of the state.")
    warnings.append(str(KeyProblem(key, f"{cause} It will show as a large covariance.")))


def _on_run_clock(
    stamps: dict[str, Stamps], start: str | float | None, warnings: list[str]
) -> dict[str, Floats]:
    """Each file's times in seconds from one origin."""
    key = ("observations", "start")
    given = None if start is None else start_stamp(start)
    dated = {name: part for name, part in stamps.items() if part.clock != "run"}
    if given and given.clock == "run" and dated:
        raise KeyProblem(
            key, f"the times in {some(list(dated))} are absolute. Give a Unix time or a date here."
        )
    clocks = {part.clock for part in (*dated.values(), *([given] if given and dated else []))}
    if len(clocks) > 1:
        raise KeyProblem(
            key if given else ("truth", "file"),
            "some times are dates with no time zone, and others are Unix times or have a zone, so "
            "they cannot be lined up. Add the zone to the dates, as in 2026-03-01T12:00:00+01:00.",
        )
    if given:
        origin = given.base
    else:
        origin = Decimal(math.floor(min((part.earliest for part in dated.values()), default=0)))
        for name in stamps.keys() - dated.keys() if dated else ():
            warnings.append(
                f"{name}: its times are plain seconds, but the other file's are absolute. Zero is "
                f"taken to be Unix time {origin}; set observations.start if it is not."
            )
    plain_origin = origin if given and given.clock == "run" else Decimal(0)
    return {
        name: part.since(origin if name in dated else plain_origin) for name, part in stamps.items()
    }


def _recording(times: Floats, found: Found, rate_hz: float) -> Recording:
    _, rows, log = found
    times, later = times[: len(rows)], times[len(rows) :]
    rounds = round_of(times, rate_hz)
    # An order that the file's own cannot change, so that sums round the same way.
    order = np.lexsort((rows.variance, rows.y, times, rows.agent, rounds))
    if log is None:
        return Recording(rounds[order], rows[order])
    log, log_rounds = replace(log, times=later), round_of(later, rate_hz)
    log_order = np.lexsort((log.order, later, log.agent, log_rounds))
    return Recording(rounds[order], rows[order], log[log_order], log_rounds[log_order])


def _truth(table: Table, times: Floats) -> Truth:
    order = np.argsort(times, kind="stable")
    columns = [table.numbers[name] for name in numbered_columns(table, "w")]
    times, states = times[order], np.column_stack(columns)[order]
    repeats = np.diff(times) == 0
    clashes = np.flatnonzero(repeats & np.diff(states, axis=0).any(axis=1))
    if len(clashes):
        earlier, later = order[clashes[0] : clashes[0] + 2]
        raise table.error(
            int(later),
            f"line {table.lines[earlier]} gives another state for the same time. Keep one of them.",
        )
    keep = np.concatenate([[True], ~repeats])
    return Truth(times[keep], states[keep])
