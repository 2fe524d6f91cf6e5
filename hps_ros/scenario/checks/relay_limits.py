"""The teams that relay has room for, and the memory that its simulation takes."""

import numpy as np

from hps_ros.core.estimation.log import log_length
from hps_ros.core.estimation.rows import blank_rows
from hps_ros.core.network import Network
from hps_ros.core.relay.ledger import (
    MOST_CLUSTERS,
    MOST_NEIGHBOURING_CLUSTERS,
    MOST_ORIGINS,
)
from hps_ros.core.traits import DEFAULT_PROFILE
from hps_ros.formats.problems import KeyProblem
from hps_ros.scenario.model import Scenario
from hps_ros.scenario.record_sizes import record_numbers

# Peak bytes of `hps sim`, rounded up from measurements.
_AGENT, _LINK = 16_000, 400
_LABEL = 800  # for each record that an agent holds, whatever is in it
_CELL = 16  # of a sparse record
_STATIC_SQUARES = 4  # the d × d matrices that an agent has, or reports
_TRACKER, _MOVING_SQUARES = 60_000, 12  # whatever it holds; and the d × d matrices of a track
_REPLAYED, _LARGEST_REPLAY = 8, 2**27  # rounds, whose rows' products one holder has at a time
_ENTRY, _ROW_COPIES = 150, 2.5  # in one log; and a log's spare room and replays, for each row


def check_room(network: Network) -> None:
    """Past these limits agents drop records, and their estimates would lack them."""
    if (largest := int(network.cluster_sizes.max(initial=0))) > MOST_ORIGINS:
        raise KeyProblem(
            ("clusters",),
            f"a cluster has {largest:,} agents, and relay's limit is {MOST_ORIGINS:,}. Split it, "
            f"or use profile: {DEFAULT_PROFILE}, whose messages do not grow with the cluster.",
        )
    if len(network.clusters) > MOST_CLUSTERS:
        raise KeyProblem(
            ("clusters",),
            f"there are {len(network.clusters):,} clusters, and relay's limit is "
            f"{MOST_CLUSTERS:,}. Merge some, or use profile: {DEFAULT_PROFILE}.",
        )


def relay_bytes(scenario: Scenario) -> float:
    design, network = scenario.design, scenario.design.network
    agents, cluster_of = len(network.agents), network.cluster_of
    if not agents:
        return 0.0
    sizes = network.cluster_sizes[cluster_of].astype(float)
    # By agent. Any fault may leave a past life's record, and the server holds a copy of each.
    held = sizes + np.minimum(len(scenario.faults), 2 * sizes) + 4
    totals = 0
    if (cluster_of[network.senders] != cluster_of[network.receivers]).any():
        totals = min(len(network.clusters), MOST_NEIGHBOURING_CLUSTERS)
    records = float(held.sum()) + agents * totals
    needed = agents * _AGENT + len(network.senders) * _LINK + records * _LABEL
    if design.relays_sightings:
        rows, tracks = _rows_and_tracks(scenario)
        replay = min(_REPLAYED * rows * 8.0 * design.dimension**2, _LARGEST_REPLAY)
        return needed + replay + (agents + 1) * _tracker_bytes(scenario, rows, tracks)
    own, square = record_numbers(scenario, np.arange(agents)), 8.0 * design.dimension**2
    if not design.algorithm_traits.observes:  # whose records are shared, and never change
        return needed + 8.0 * float(own.sum()) * (10 + totals)
    # Holders share a record, but each may have another round's version of it.
    versions = np.minimum(held, 3 + _rounds_with_rows(scenario))
    whole = int(record_numbers(scenario, np.zeros(agents, np.int64))[0])
    cells = float(versions @ own) + agents * whole * 2.0
    if totals:
        cells += agents * totals * float(record_numbers(scenario, cluster_of).mean())
    return needed + _CELL * cells + agents * square * _STATIC_SQUARES


def _tracker_bytes(scenario: Scenario, rows: float, tracks: float) -> float:
    """One holder's log, and its filter's past for each track."""
    from hps_ros.core.relay.gossip_server import MOST_UNSUMMED  # which loads SciPy

    design, size = scenario.design, scenario.design.dimension
    length, agents = log_length(design), len(design.network.agents)
    heard, largest = agents, int(design.network.cluster_sizes.max())
    if not scenario.has_detections and agents - largest > MOST_UNSUMMED:
        heard = min(agents, largest + size)  # plain rows of other clusters come as one total
    row = _ROW_COPIES * blank_rows(1, size).nbytes
    log = min(length, scenario.rounds + 1) * heard * (_ENTRY + row * rows / agents)
    biases = min(agents, 64) if scenario.simulated_biases else 0
    return (
        _TRACKER
        + log
        + tracks * (length * (1 + biases) + _MOVING_SQUARES) * 8.0 * size * (size + 1)
    )


def _rows_and_tracks(scenario: Scenario) -> tuple[float, float]:
    """The team's scalar rows in a round, on average, and the tracks that a holder has."""
    design, recording, detectors = scenario.design, scenario.recording, scenario.detectors
    agents, axes = len(design.network.agents), max(design.motion.axes, 2)
    rows, targets = float(agents), 1.0
    if recording is not None and len(rounds := recording.all_rounds):
        rows = (len(recording.rounds) + axes * len(recording.detection_rounds)) / (
            np.ptp(rounds) + 1
        )
        if recording.detections:
            scans = np.column_stack((recording.detections.agent, recording.detections.times))
            targets = float(np.unique(scans, axis=0, return_counts=True)[1].max())
    elif detectors is not None:
        paths = scenario.true_paths
        true = scenario.crowd.count if scenario.crowd else paths.most_at_once() if paths else 0
        targets = true + detectors.clutter
        # Nearly all clutter stays with its observer, so a holder has its own and as much again.
        most = np.inf if design.tracks is None else design.tracks.max_detections
        rows = (agents * true + 2 * min(detectors.clutter, most)) * axes / detectors.period
    elif scenario.sensors is not None:
        rows = len(scenario.sensors.variance) + agents * bool(scenario.geometric_sensors)
    if (settings := design.tracks) is None:
        return rows, 1.0
    # Until their tracks have merged, several agents each start one for a target.
    return min(rows, agents * axes * settings.max_detections), 4 * min(targets, settings.max_tracks)


def _rounds_with_rows(scenario: Scenario) -> int:
    if scenario.recording is None:
        return scenario.rounds
    return len(np.unique(scenario.recording.rounds))
