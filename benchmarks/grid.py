"""`hps sim` on a power grid of 300 buses, an agent a bus, under relay."""

import json
import tempfile
from pathlib import Path

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import Delaunay, distance_matrix

from benchmarks.figures import Figure, Figures
from benchmarks.teams import cost_of_sim, saved

_BUSES, _AREAS, _ROUNDS = 300, 6, 100
_LINES_A_BUS = 1.37  # as in the IEEE 300-bus case
_DEVIATION = 0.01


def measure() -> Figures:
    for what, scans, sparse in (
        ("one scan, as columns", 1, False),
        ("a scan every round, sparse", _ROUNDS, True),
        ("a scan every round, as columns", _ROUNDS, False),
    ):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            scenario = write_grid(folder, _BUSES, _AREAS, scans, sparse=sparse)
            seconds, memory = cost_of_sim(scenario, "--every", str(_ROUNDS))
            summary = json.loads((folder / "run" / "summary.json").read_text())
            size = (folder / "observations.csv").stat().st_size / 1e6
        yield Figure(f"{what} ({size:.1f} MB)", seconds, "s of CPU", at_most=30)
        yield Figure("  peak memory", memory, "MB", at_most=1000)
        ratio = summary["rmse"] / summary["central_rmse"]
        yield Figure("  RMSE, against central least squares", ratio, "×")


def write_grid(
    folder: Path, buses: int, areas: int, scans: int, *, sparse: bool, seed: int = 0
) -> Path:
    """A scenario in the DC approximation: the state is every bus's angle but the first's.

    Each bus measures its injection, and the flow on its lines to later buses. It talks to the
    buses that it is wired to, within its area.
    """
    random = np.random.default_rng(seed)
    places = random.random((buses, 2))
    places = places[places[:, 0].argsort()]
    area = np.arange(buses) * areas // buses
    lines = _lines(places, area, random)
    flows = np.zeros((len(lines), buses))
    susceptances = random.uniform(5.0, 30.0, len(lines)).round(2)
    flows[np.arange(len(lines))[:, None], lines] = susceptances[:, None] * [1.0, -1.0]
    h = np.vstack([flows, (np.sign(flows).T @ flows).round(2)])[:, 1:]
    owners = np.concatenate([lines[:, 0], np.arange(buses)])
    angles = random.normal(0.0, 0.1, buses - 1)

    cells = [_sparse_cell(row) if sparse else ",".join(f"{x:g}" for x in row) for row in h]
    h_names = "h" if sparse else ",".join(f"h{n}" for n in range(buses - 1))
    with (folder / "observations.csv").open("w") as file:
        file.write(f"time,agent,y,variance,{h_names}\n")
        for scan in range(scans):
            readings = h @ angles + random.normal(0.0, _DEVIATION, len(h))
            for owner, y, cell in zip(owners, readings, cells, strict=True):
                file.write(f"{scan},b{owner},{y:.6f},{_DEVIATION**2:g},{cell}\n")
    names = ",".join(f"w{n}" for n in range(buses - 1))
    (folder / "truth.csv").write_text(f"time,{names}\n0,{','.join(map(str, angles.tolist()))}\n")

    links = [(a, b) for a, b in np.vstack([lines, lines[:, ::-1]]).tolist() if area[a] == area[b]]
    clusters = [
        {
            "agents": [f"b{bus}" for bus in np.flatnonzero(area == number)],
            "links": [[f"b{a}", f"b{b}"] for a, b in links if area[a] == number],
        }
        for number in range(areas)
    ]
    keys = {
        "format": 1,
        "algorithm": "information",
        "profile": "relay",
        "rounds": _ROUNDS,
        "rate_hz": 1,
        "fusion_period": 5,
        "target": {"dimension": buses - 1},
        "clusters": clusters,
        "loss": {"model": "bernoulli", "probability": 0.3},
        "observations": {"file": "observations.csv"},
        "truth": {"file": "truth.csv"},
    }
    return saved(keys, folder)


def _lines(places: np.ndarray, area: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """A spanning tree that also spans each area, and some more lines between neighbours."""
    lengths = distance_matrix(places, places) + 2.0 * (area[:, None] != area)
    lines = {tuple(sorted(ends)) for ends in np.argwhere(minimum_spanning_tree(lengths).toarray())}
    for corners in random.permutation(Delaunay(places).simplices):
        if len(lines) < _LINES_A_BUS * len(places):
            lines.add(tuple(sorted(corners[:2])))
    return np.array(sorted(lines))


def _sparse_cell(row: np.ndarray) -> str:
    return " ".join(f"h{n}={row[n]:g}" for n in row.nonzero()[0])
