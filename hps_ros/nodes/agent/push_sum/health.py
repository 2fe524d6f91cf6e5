"""Reads the state of an agent's links and group off its core."""

from collections import Counter

import numpy as np

from hps_ros.core.push_sum.peer import Peer
from hps_ros.core.push_sum.robust import RobustAgents
from hps_ros.core.relay.findings import Findings, own_fault
from hps_ros.limits import NEVER
from hps_ros.nodes.agent.exchange import Assessment
from hps_ros.nodes.agent.health import rate_gain
from hps_ros.nodes.shared.relay.findings import described


class PushSumHealth:
    """Follows one life of an agent."""

    def __init__(self, peer: Peer) -> None:
        self._peer = peer
        self._born = self._measured_at = peer.round
        self._measured_deliveries = peer.agents.deliveries.copy()
        self.delivery_rates = np.ones(len(peer.agents.links))

    def counts(self) -> Counter[str]:
        peer = self._peer
        counts = Counter({"neighbour_restarts": peer.agents.restarts_seen})
        if isinstance(peer.agents, RobustAgents) and peer.design.gate is not None:
            counts["rejected_observations/outlier"] = int(peer.agents.estimator.rejected[0])
        return counts

    def assess(self) -> Assessment:
        peer, agents, design = self._peer, self._peer.agents, self._peer.design
        network, me = design.network, int(agents.ids[0])
        self._measure_delivery()
        link_ages = peer.round - agents.heard_at
        fused_at = int(agents.fusion_rounds[0])
        fusion_age = peer.round - max(fused_at, self._born)
        cluster = network.members[network.cluster_of[me]]
        group = agents.members[0] if isinstance(agents, RobustAgents) else cluster
        expects_fusion = len(network.clusters) > 1 and (
            not design.profile_traits.is_as_published or agents.leads[0]
        )
        holds = {
            "link_down": bool((link_ages > design.link_timeout).any()),
            "members_missing": len(group) < len(cluster),
            "took_over": agents.leads[0] and me not in network.designated,
            "fusion_stale": expects_fusion and fusion_age > design.fusion_expiry,
            "clock_skew": any(abs(skew) > design.max_skew for skew in peer.skews),
        }
        values: dict[str, object] = {
            "mass": f"{agents.x[0, -1]:.4g}",
            "fusion_age": "never" if fused_at == NEVER else peer.round - fused_at,
            "speaks_to_server": bool(agents.leads[0]),
            "group_size": len(group),
        }
        for link, sender in enumerate(agents.senders):
            prefix = f"link/{network.agents[sender]}"
            values[f"{prefix}/delivery_rate"] = f"{self.delivery_rates[link]:.3f}"
            values[f"{prefix}/delivered"] = agents.deliveries[link]
            values[f"{prefix}/age"] = link_ages[link]
            values[f"{prefix}/skew"] = peer.skews[link]
        is_faulty = isinstance(agents, RobustAgents) and agents.estimator.is_held_out[0]
        name = network.agents[me]
        faults, suspects = described(own_fault(name) if is_faulty else Findings(), name)
        return [name for name, held in holds.items() if held] + faults, values | suspects

    def _measure_delivery(self) -> None:
        agents = self._peer.agents
        rounds = agents.round - self._measured_at
        if rounds > 0:
            rates = np.minimum((agents.deliveries - self._measured_deliveries) / rounds, 1.0)
            gain = rate_gain(rounds, agents.round - self._born)
            self.delivery_rates += gain * (rates - self.delivery_rates)
            self._measured_at, self._measured_deliveries = agents.round, agents.deliveries.copy()
