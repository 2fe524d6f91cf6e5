"""The `paths` key: how the agents move, from a file or generated."""

import math
from decimal import Decimal
from pathlib import Path

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.network import Network
from hps_ros.formats.problems import KeyProblem
from hps_ros.formats.tables.reader import Table, read_table
from hps_ros.formats.tables.stamps import start_stamp, table_stamps
from hps_ros.scenario import values
from hps_ros.scenario.keys.recorded import existing_file
from hps_ros.scenario.paths import Curves, Paths, Waypoints
from hps_ros.scenario.values import Document
from hps_ros.sensing.checks import LARGEST_VALUE, VALUE_RULE
from hps_ros.wording import some

_DEFAULT_AREA = 50.0
_WAVE_SHARES = np.array([0.7, 0.3])  # of the way from a patch's centre to its edge
_WAVE_RATES = np.array([1.0, 2.3])  # relative; no whole ratio, so that a path does not close


def read_paths(
    document: Document, network: Network, fixed: dict[int, Floats], warnings: list[str]
) -> Paths | None:
    """`fixed` holds the positions that the scenario gives, by agent. Those agents stand still."""
    section = document.get("paths")
    if section is None:
        return None
    if ("file" in section) == ("generate" in section):
        raise KeyProblem(("paths",), "give exactly one of file and generate.")
    if "generate" in section:
        return _generated(section, network, fixed, int(document.get("seed", 0)))
    for name in sorted(section.keys() - {"file"}):
        warnings.append(f"paths.{name}: paths from a file do not use this key.")
    return _from_file(existing_file(document, "paths", "file"), document, network, fixed, warnings)


def _generated(section: Document, network: Network, fixed: dict[int, Floats], seed: int) -> Curves:
    area = values.vector(section.get("area", _DEFAULT_AREA), ("paths", "area"), 2, each="axis")
    count = len(network.agents)
    centres, patch = np.zeros((count, 3)), np.append(area, 0.0)
    if section["generate"] == "patrol":
        columns = math.ceil(math.sqrt(len(network.clusters)))
        row, column = np.divmod(network.cluster_of, columns)
        patch[:2] /= columns, row.max() + 1
        # A last row that is not full is centred.
        in_row = np.minimum(columns, len(network.clusters) - row * columns)
        cells = np.column_stack([column - (in_row - 1) / 2, row - row.max() / 2])
        centres[:, :2] = cells * patch[:2]
    random = values.random_stream(seed, "paths")
    shape = (count, 3, len(_WAVE_SHARES))
    amplitudes = np.broadcast_to(patch[:, None] / 2 * _WAVE_SHARES, shape).copy()
    rates = _WAVE_RATES * random.uniform(0.7, 1.3, shape)
    typical_speeds = np.sqrt(((amplitudes * rates) ** 2).sum(axis=(1, 2)) / 2)
    rates *= float(section.get("speed", 1.0)) / typical_speeds[:, None, None]
    for agent, position in fixed.items():
        centres[agent], amplitudes[agent], rates[agent] = position, 0.0, 0.0
    phases = random.uniform(0.0, 2 * math.pi, shape)
    phases[list(fixed)] = 0.0
    return Curves(centres, amplitudes, rates, phases)


def _from_file(
    path: Path, document: Document, network: Network, fixed: dict[int, Floats], warnings: list[str]
) -> Waypoints:
    table = read_table(path, ("time", "agent", "x", "y"), numeric="x|y|z")
    if not len(table):
        raise table.error(None, "there are no rows below the header. Add the agents' positions.")
    warnings += table.unused_columns(("time", "agent", "x", "y", "z"))
    for axis, column in table.numbers.items():
        table.require(np.abs(column) <= LARGEST_VALUE, axis, VALUE_RULE)
    agents = table.agents("agent", network.agent_index)
    times = _run_times(table, document)
    points = np.column_stack([table.numbers.get(axis, np.zeros(len(table))) for axis in "xyz"])
    order = np.lexsort((times, agents))
    repeats = (np.diff(agents[order]) == 0) & (np.diff(times[order]) == 0)
    for clash in np.flatnonzero(repeats & np.diff(points[order], axis=0).any(axis=1))[:1]:
        earlier, later = order[clash : clash + 2].tolist()
        raise table.error(
            later,
            f"line {table.lines[earlier]} puts {network.agents[agents[later]]} elsewhere at the "
            "same time. Keep one of them.",
        )
    kept = order[np.append(True, ~repeats)]

    standing = np.setdiff1d(np.arange(len(network.agents)), agents)
    if lacking := [network.agents[agent] for agent in standing.tolist() if agent not in fixed]:
        raise KeyProblem(
            ("paths", "file"),
            f"{path} has no rows for {some(lacking)}. Add some, or give "
            f"agents.{lacking[0]}.position to one that stands still.",
        )
    if both := [network.agents[agent] for agent in sorted(fixed.keys() - set(standing.tolist()))]:
        warnings.append(f"agents: the position of {some(both)} is not used, as {path} has a path.")
    agents = np.concatenate([agents[kept], standing])
    times = np.concatenate([times[kept], np.zeros(len(standing))])
    points = np.vstack([points[kept], *(fixed[agent] for agent in standing.tolist())])
    order = agents.argsort(kind="stable")
    return Waypoints(agents[order], times[order], points[order])


def _run_times(table: Table, document: Document) -> Floats:
    """Found without the recording, which nodes that inject the loss do not open."""
    stamps, recorded = table_stamps(table), document.get("observations", {})
    start = start_stamp(recorded["start"]) if "start" in recorded else None
    if start is not None and start.clock == stamps.clock:
        return stamps.since(start.base)
    if stamps.clock == "run":
        return stamps.offsets
    if start is not None or "file" in recorded or "bag" in recorded or "truth" in document:
        raise KeyProblem(
            ("paths", "file"),
            f"the times in {table.path} are absolute. To line them up with the other files, set "
            "observations.start to a time of the same kind, or write seconds from the run's start.",
        )
    return stamps.since(Decimal(math.floor(stamps.earliest)))
