"""Makes relay's agents and servers. One rule decides what they pass on.

A state that stands still: sums are exact, so they relay sums. A state that moves, or a table of
tracks: the time stamps and labels matter, so they relay sightings.
"""

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.design import Design
from hps_ros.core.estimation.sums.mean import MeanStore
from hps_ros.core.estimation.sums.static import StaticStore
from hps_ros.core.estimation.sums.store import RecordStore
from hps_ros.core.relay.agent import RelayAgent
from hps_ros.core.relay.gossip_agent import GossipAgent
from hps_ros.core.relay.gossip_server import GossipServer
from hps_ros.core.relay.server import RelayServer


def make_store(design: Design, value: Floats | None = None) -> RecordStore:
    """Where sums are relayed. `value` is the holder's own, in consensus."""
    if design.algorithm_traits.observes:
        return StaticStore(design)
    return MeanStore(np.zeros(design.dimension) if value is None else value)


def make_agent(
    design: Design,
    name: str,
    cluster: str,
    life: int,
    start_round: int,
    *,
    value: Floats | None = None,
    designated: bool = False,
    keeps_map: bool = False,
) -> RelayAgent:
    who = name, cluster, life, start_round
    if design.relays_sightings:
        return GossipAgent(design, *who, designated=designated)
    store = make_store(design, value)
    return RelayAgent(design, store, *who, designated=designated, keeps_map=keeps_map)


def make_server(design: Design, life: int, start_round: int) -> RelayServer:
    if design.relays_sightings:
        return GossipServer(design, life, start_round)
    return RelayServer(design, make_store(design), life, start_round)
