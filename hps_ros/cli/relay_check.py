"""What `hps check` says of a relay scenario, in place of push-sum's periods and bounds."""

import time
from collections.abc import Iterator
from math import inf

import numpy as np

from hps_ros.core.radio_settings import RadioSettings
from hps_ros.core.relay.patience import Patience
from hps_ros.report.markup import counted
from hps_ros.scenario.model import Scenario
from hps_ros.scenario.shared_keys import keys_stamp, relay_keys
from hps_ros.studies.radio_cost import needed_bytes_per_second
from hps_ros.studies.relay_description import (
    broadcast_size,
    cluster_parts,
    radio_reach,
    within_clusters,
)
from hps_ros.studies.traffic import measured_traffic
from hps_ros.wording import some

_MOST_AGENTS_PLAYED, _SECONDS_TO_PLAY = 1_000, 3.0


def split_clusters(scenario: Scenario) -> list[int]:
    """Those whose links are not strongly connected, even if all deliver."""
    network = scenario.design.network
    parts = cluster_parts(network, np.ones(len(network.senders), bool))
    return [int(cluster) for cluster in np.flatnonzero(parts > 1)]


def relay_facts(scenario: Scenario) -> Iterator[tuple[str, str]]:
    """Each after its label."""
    design, network = scenario.design, scenario.design.network
    crossing = int((~within_clusters(network)).sum())
    team = f"{counted(len(network.agents), 'agent')}, {counted(len(network.clusters), 'cluster')}"
    inside = counted(len(network.senders) - crossing, "link")
    yield "network", f"{team}, {inside} within them and {crossing:,} between"
    if split := split_clusters(scenario):
        names = some([network.clusters[cluster] for cluster in split])
        yield "not connected", f"{names}: some agents can reach others only through the server"
    patience = Patience.of(design)
    fallback = (
        f"clusters exchange totals directly within {patience.bridging:,} without a server"
        if crossing
        else "without a server, each cluster is on its own"
    )
    yield (
        "fusion",
        f"Γ = {counted(design.fusion_period, 'round')}; another agent takes over from a speaker "
        f"within {counted(patience.takeover, 'round')}"
        + f"; {fallback}"
        * (len(network.clusters) > 1),
    )
    if design.radio is None:
        yield "messages", _messages(scenario)
    else:
        yield "budget", _budget(scenario, design.radio)
        yield "stamp", f"0x{keys_stamp(relay_keys(scenario)) % 2**16:04x}, in every packet"


def _budget(scenario: Scenario, radio: RadioSettings) -> str:
    text = f"packets of up to {radio.packet_bytes:,} bytes"
    if radio.bytes_per_second < inf:
        text = f"{radio.bytes_per_second:,.6g} bytes a second, in {text}"
    if scenario.live or len(scenario.design.network.agents) > _MOST_AGENTS_PLAYED:
        return text
    deadline = time.process_time() + _SECONDS_TO_PLAY
    needed = needed_bytes_per_second(scenario, lambda: time.process_time() > deadline)
    return f"{text}. To say everything, an agent needs {needed:,.0f} bytes a second"


def radio_facts(scenario: Scenario) -> str:
    reach = radio_reach(scenario)
    return (
        f"range {scenario.radio_range:g} m; on average {reach.links_in_range:.0%} of the links "
        f"within clusters are in range, and {reach.clusters_whole:.0%} of the clusters connected"
    )


def _messages(scenario: Scenario) -> str:
    if scenario.design.relays_sightings:
        return _sightings(scenario)
    size, parts = broadcast_size(scenario)
    return (
        f"up to about {size:,} bytes a broadcast, in {counted(parts, 'message')}; "
        f"{size * scenario.design.rate_hz / 1000:,.1f} kB/s on each link. It grows with the cluster"
    )


def _sightings(scenario: Scenario) -> str:
    grows = "size grows with the cluster, and with what its sensors see"
    if scenario.live or len(scenario.design.network.agents) > _MOST_AGENTS_PLAYED:
        return f"their {grows}"
    deadline = time.process_time() + _SECONDS_TO_PLAY
    sent = measured_traffic(scenario, lambda: time.process_time() > deadline)
    return (
        f"{sent.broadcast:,.0f} bytes a broadcast, "
        f"{sent.broadcast * scenario.design.rate_hz / 1000:,.1f} kB/s on each link; the largest "
        f"datagram has {sent.largest:,}. As encoded in rounds {sent.rounds[0]:,} to "
        f"{sent.rounds[-1]:,}; the {grows}"
    )
