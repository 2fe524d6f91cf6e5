"""Reads an agent's state of health off its core."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from rclpy.node import Node

from hps_ros.core.arrays import Floats
from hps_ros.core.design import Design
from hps_ros.core.exchange.agents import NEVER
from hps_ros.core.exchange.peer import Peer
from hps_ros.core.exchange.robust import RobustAgents
from hps_ros.core.filters.lookout import LOST_AFTER_SECONDS, Lookout, position_sigma
from hps_ros.errors import InputError
from hps_ros.nodes.shared.parameters import about, declare

_RATE_MEMORY_ROUNDS = 100


@dataclass(frozen=True)
class TargetLimits:
    """When the target counts as lost."""

    lost_after: float  # seconds
    max_sigma: float  # 0 for no limit


def declare_target_limits(node: Node, design: Design) -> TargetLimits:
    lost_after = declare(
        node,
        "lost_after",
        LOST_AFTER_SECONDS,
        "Report target_lost after this many seconds with no news of a moving target.",
        minimum=0.0,
        maximum=1e9,
    )
    description = "Report target_lost while the position's sigma is above this. 0 for no limit."
    max_sigma = declare(node, "max_sigma", 0.0, description, minimum=0.0)
    if max_sigma and not design.algorithm_traits.has_covariance:
        raise InputError(
            f"{about(node, 'max_sigma')} is {max_sigma}, but {design.algorithm} gives no "
            "covariance. Remove it, or use algorithm: information."
        )
    return TargetLimits(lost_after, max_sigma)


class Health:
    """Follows one life of an agent."""

    def __init__(self, peer: Peer, limits: TargetLimits) -> None:
        self._peer, self._max_sigma = peer, limits.max_sigma
        self._lookout = None
        if peer.design.algorithm_traits.observes:
            self._lookout = Lookout.for_team(
                peer.design, peer.agents.ids, peer.round, limits.lost_after
            )
        self._covariance: Floats | None = None
        self._born = self._measured_at = peer.round
        self._measured_deliveries = peer.agents.deliveries.copy()
        self.rounds_run = 0
        self.delivery_rates = np.ones(len(peer.agents.links))

    def look_for_target(self) -> None:
        """Between rounds."""
        peer, lookout = self._peer, self._lookout
        if lookout is not None and lookout.is_due(peer.round):
            estimate = peer.estimate()
            lookout.look(peer.round, estimate.state, estimate.covariance)
            self._covariance = None if estimate.covariance is None else estimate.covariance[0]

    def counts(self) -> Counter[str]:
        peer = self._peer
        counts = Counter({"neighbour_restarts": peer.agents.restarts_seen})
        counts.update(
            {f"rejected_observations/{k}": n for k, n in peer.rejected_observations.items()}
        )
        counts.update({f"rejected_messages/{k}": n for k, n in peer.rejected_messages.items()})
        if isinstance(peer.agents, RobustAgents) and peer.design.gate is not None:
            counts["rejected_observations/outlier"] = int(peer.agents.estimator.rejected[0])
        return counts

    def assess(self) -> tuple[list[str], dict[str, object]]:
        """The conditions that hold, and the figures."""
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
            "round": int(agents.steps[0]),
            "rounds_run": self.rounds_run,
            "mass": f"{agents.x[0, -1]:.4g}",
            "fusion_age": "never" if fused_at == NEVER else peer.round - fused_at,
            "speaks_to_server": bool(agents.leads[0]),
            "group_size": len(group),
        }
        if (lookout := self._lookout) is not None:
            holds["no_fix"], holds["target_lost"] = not lookout.has_fix[0], lookout.lost[0]
            if not design.motion.is_static:
                values["target_age"] = lookout.unseen_rounds()[0]
            if self._covariance is not None:
                sigma = position_sigma(self._covariance, design.motion)
                values["sigma"] = f"{min(sigma, 1e300):.4g}"
                holds["target_lost"] |= 0.0 < self._max_sigma < sigma
        for link, sender in enumerate(agents.senders):
            prefix = f"link/{network.agents[sender]}"
            values[f"{prefix}/delivery_rate"] = f"{self.delivery_rates[link]:.3f}"
            values[f"{prefix}/delivered"] = agents.deliveries[link]
            values[f"{prefix}/age"] = link_ages[link]
            values[f"{prefix}/skew"] = peer.skews[link]
        return [name for name, held in holds.items() if held], values

    def _measure_delivery(self) -> None:
        agents = self._peer.agents
        rounds = agents.round - self._measured_at
        if rounds > 0:
            rates = np.minimum((agents.deliveries - self._measured_deliveries) / rounds, 1.0)
            memory = min(agents.round - self._born, max(_RATE_MEMORY_ROUNDS, rounds))
            self.delivery_rates += rounds / memory * (rates - self.delivery_rates)
            self._measured_at, self._measured_deliveries = agents.round, agents.deliveries.copy()
