"""A run folder as a rosbag2 MCAP recording. Needs rosbags, but no ROS."""

import csv
import heapq
import shutil
from collections.abc import Callable, Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hps_ros.errors import InputError
from hps_ros.formats.bags.message_types import typestore
from hps_ros.formats.runs.folder import read_summary
from hps_ros.report.mcap_tracks import scan_fields, track_records
from hps_ros.scenario.loader import dump_document
from hps_ros.scenario.model import Scenario
from hps_ros.sim.world import World

MOST_AGENTS = 32_000  # MCAP numbers its topics in 16 bits, and an agent has two


class _Record(NamedTuple):
    round: int
    topic: str
    message_type: str
    fields: dict[str, Any]


def write_mcap(
    run_folder: Path, scenario: Scenario, on_progress: Callable[[int], None] = lambda _: None
) -> Path:
    """Write run_folder/recording/, in which round t has the stamp t / rate_hz.

    Its replay.yaml is the scenario with the recording as its observations.
    """
    folder = run_folder / "recording"
    if len(scenario.design.network.agents) > MOST_AGENTS:
        raise InputError(f"{folder}: MCAP has room for {MOST_AGENTS} agents. Leave out --mcap.")
    if folder.exists():
        raise InputError(f"{folder} exists already. Remove it, or choose another folder.")
    rounds = read_summary(run_folder)["rounds"]
    if scenario.design.tracks is None:
        estimates = _estimates(run_folder / "estimates.csv", scenario.design.dimension)
        results = [_truths(run_folder / "truth.csv"), estimates]
    else:
        results = [map(_Record._make, track_records(run_folder, scenario))]
    records = heapq.merge(_observations(scenario, rounds), *results, key=lambda one: one.round)
    try:
        topics = _write_bag(folder, scenario, records, on_progress)
        _write_replay(folder, scenario, rounds, topics)
    except BaseException as error:
        shutil.rmtree(folder, ignore_errors=True)  # Half a bag opens nowhere.
        if isinstance(error, OSError):
            raise InputError(f"{folder}: cannot write the recording: {error}.") from None
        raise
    return folder


def _write_bag(
    folder: Path, scenario: Scenario, records: Iterator[_Record], on_progress: Callable[[int], None]
) -> set[str]:
    """Returns the topics that were written."""
    store = typestore()
    try:
        from rosbags.rosbag2 import StoragePlugin, Writer
    except ImportError:
        raise InputError(
            "This version of rosbags cannot write MCAP. Run: pip install --upgrade rosbags"
        ) from None

    period_ns = 10**9 / Fraction(str(scenario.design.rate_hz))
    connections: dict[str, Any] = {}
    round_, stamp, header = -1, 0, None
    # Version 8 keeps metadata.yaml readable by distributions before Jazzy.
    with Writer(folder, version=8, storage_plugin=StoragePlugin.MCAP) as writer:
        for record in records:
            if record.round != round_:
                round_ = record.round
                stamp = int(round_ * period_ns)  # Down, since a later stamp is in the next round.
                time = store.types["builtin_interfaces/msg/Time"](*divmod(stamp, 10**9))
                header = store.types["std_msgs/msg/Header"](time, scenario.frame)
                on_progress(round_)
            topic, message_type = record.topic, record.message_type
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, message_type, typestore=store)
            message = store.types[message_type](**{"header": header, **record.fields})
            writer.write(connections[topic], stamp, store.serialize_cdr(message, message_type))
    return set(connections)


def _lists_positions(scenario: Scenario) -> bool:
    """Whether its detections are lists of objects that a Detection3DArray can hold."""
    if (detectors := scenario.detectors) is not None:
        return {*detectors.measures} == {"position"} and scenario.simulated_biases is None
    log = None if scenario.recording is None else scenario.recording.detections
    is_listed = scenario.has_lists or "tracks" in scenario.document
    return is_listed and log is not None and log.source.is_linear


def _observations(scenario: Scenario, rounds: int) -> Iterator[_Record]:
    world, names = World(scenario), scenario.design.network.agents
    for round_ in range(rounds + 1):
        rows = world.next()[0]
        if _lists_positions(scenario):
            for seer, seen in world.detections.items():
                for scan in scan_fields(seen, scenario, round_):
                    topic = f"/{names[seer]}/detections"
                    yield _Record(round_, topic, "vision_msgs/msg/Detection3DArray", scan)
        rows = rows[np.argsort(rows.agent, kind="stable")]
        agents, starts, counts = np.unique(rows.agent, return_index=True, return_counts=True)
        for agent, start, count in zip(agents, starts, counts, strict=True):
            own = rows[start : start + count]
            fields = {"y": own.y, "variance": own.variance, "h": own.h.ravel()}
            topic = f"/{names[agent]}/observations"
            yield _Record(round_, topic, "hps_ros/msg/Observation", fields)


def _truths(path: Path) -> Iterator[_Record]:
    lines = _whole_lines(path)
    next(lines, None)
    for round_, *state in lines:
        fields = {"round": int(round_), "state": np.array(state, np.float64)}
        yield _Record(int(round_), "/truth", "hps_ros/msg/Truth", fields)


def _estimates(path: Path, dimension: int) -> Iterator[_Record]:
    lines = _whole_lines(path)
    columns = next(lines, [])[2:]
    state, covariance, mean = (
        np.flatnonzero([column.startswith(prefix) for column in columns])
        for prefix in ("w", "cov_", "mean")
    )
    if len(covariance) != dimension * (dimension + 1) // 2:
        covariance = covariance[:0]  # The diagonal alone would pass for "uncorrelated".
    for round_, agent, *cells in lines:
        values = np.array(cells, np.float64)
        fields = {
            "agent": agent,
            "round": int(round_),
            "state": values[state],
            "covariance": values[covariance],
            "running_mean": values[mean],
        }
        yield _Record(int(round_), f"/{agent}/estimate", "hps_ros/msg/Estimate", fields)


def _whole_lines(path: Path) -> Iterator[list[str]]:
    """A killed run may have left half a line."""
    if path.is_file():
        with path.open(encoding="utf-8", newline="") as file:
            yield from csv.reader(line for line in file if line.endswith("\n"))


def _write_replay(folder: Path, scenario: Scenario, rounds: int, topics: set[str]) -> None:
    inputs = [
        {"agent": name, "topic": topic}
        for name in scenario.design.network.agents
        for topic in (f"/{name}/observations", f"/{name}/detections")
        if topic in topics
    ]
    if scenario.has_detections and not _lists_positions(scenario):
        # The bag has no message for a range, a bearing or a bias, so they come from where they did.
        document = {**scenario.document, "rounds": rounds}
        (folder / "replay.yaml").write_text(dump_document(document), encoding="utf-8")
        return
    if not inputs:
        return
    document = {
        **scenario.document,
        "rounds": rounds,
        "observations": {"bag": ".", "inputs": inputs},
    }
    for simulated in ("truth", "crowd", "detectors"):
        document.pop(simulated, None)
    truths = _whole_lines(folder.parent / "truth.csv")
    if header := next(truths, None):
        document["truth"] = {"file": "truth.csv"}
        with (folder / "truth.csv").open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(["time", *header[1:]])
            rate = scenario.design.rate_hz
            writer.writerows([int(round_) / rate, *state] for round_, *state in truths)
    (folder / "replay.yaml").write_text(dump_document(document), encoding="utf-8")
