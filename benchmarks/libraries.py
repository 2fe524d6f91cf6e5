"""What is written by hand, against SciPy and NetworkX: CPU time, and the cost of importing them."""

import subprocess
import sys
import time
import timeit
from collections.abc import Callable

import networkx as nx
import numpy as np
from scipy.sparse import csgraph, csr_matrix
from scipy.spatial.transform import Rotation, Slerp

from benchmarks.figures import Figure, Figures
from hps_ros import load_scenario
from hps_ros.core.network import reachable
from hps_ros.scenario.graphs import cluster_diameters
from hps_ros.sensing.rotations import slerp

# Not ru_maxrss, which starts at the parent's.
_IMPORT = """
import os, time, numpy
def used():
    pages = int(open("/proc/self/statm").read().split()[1])
    return numpy.array([time.process_time(), pages * os.sysconf("SC_PAGESIZE") / 1e6])
before = used()
import {}
print(*used() - before)
"""


def measure() -> Figures:
    ends = Rotation.from_euler("xyz", [[0.1, 0.2, 0.3], [0.2, 0.1, 0.5]]).as_quat().tolist()
    yield _ratio(
        "slerp: SciPy's time over ours",
        lambda: Slerp([0, 1], Rotation.from_quat(ends))(0.3).as_quat(),
        lambda: slerp(*ends, 0.3),
    )
    for size in (8, 200):
        yield from _searches(size)
    for module in ("networkx", "scipy.sparse.csgraph", "scipy.spatial.transform"):
        printed = subprocess.check_output([sys.executable, "-c", _IMPORT.format(module)])
        seconds, megabytes = map(float, printed.split())
        yield Figure(f"importing {module}", seconds, "s")
        yield Figure("the same", megabytes, "MB")


def _searches(size: int) -> Figures:
    """From lists of links, as their callers have them."""
    clusters = {"generate": "random_directed", "count": 1, "size": size}
    clusters["probability"] = 0.3 if size == 8 else 0.04
    network = load_scenario("consensus", {"clusters": clusters}).design.network
    senders, receivers = network.senders.tolist(), network.receivers.tolist()

    def matrix() -> csr_matrix:
        return csr_matrix((np.ones(len(senders)), (senders, receivers)), (size, size))

    def ours() -> set[int]:
        return reachable(0, senders, receivers) & reachable(0, receivers, senders)

    yield _ratio(
        f"strong connection of {size} agents: NetworkX's time over ours",
        lambda: nx.is_strongly_connected(nx.DiGraph(zip(senders, receivers, strict=True))),
        ours,
    )
    yield _ratio(
        "the same: SciPy's",
        lambda: csgraph.connected_components(matrix(), connection="strong"),
        ours,
    )
    yield _ratio(
        f"diameter of {size} agents: SciPy's time over ours",
        lambda: csgraph.shortest_path(matrix(), unweighted=True).max(),
        lambda: cluster_diameters(network),
    )


def _ratio(what: str, theirs: Callable[[], object], ours: Callable[[], object]) -> Figure:
    """Below 1, the library should replace our code."""
    library, own = (
        min(timeit.repeat(call, timer=time.process_time, repeat=5, number=20))
        for call in (theirs, ours)
    )
    return Figure(what, library / own, "times")
