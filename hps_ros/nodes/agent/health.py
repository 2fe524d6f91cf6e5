"""Whether an agent has the target, and what it has rejected."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from rclpy.node import Node

from hps_ros.core.arrays import Floats
from hps_ros.core.design import Design
from hps_ros.core.estimation.lookout import LOST_AFTER_SECONDS, Lookout, position_sigma
from hps_ros.errors import InputError
from hps_ros.nodes.agent.exchange import AnyPeer, Assessment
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

    def __init__(self, peer: AnyPeer, design: Design, agent: int, limits: TargetLimits) -> None:
        self._peer, self._motion, self._max_sigma = peer, design.motion, limits.max_sigma
        self._lookout = None
        if design.algorithm_traits.observes and design.tracks is None:
            self._lookout = Lookout.for_team(
                design, np.array([agent]), peer.round, limits.lost_after
            )
        self._covariance: Floats | None = None
        self.rounds_run = 0

    def look_for_target(self) -> None:
        """Between rounds."""
        peer, lookout = self._peer, self._lookout
        if lookout is not None and lookout.is_due(peer.round):
            estimate = peer.estimate()
            lookout.look(peer.round, estimate.state, estimate.covariance)
            self._covariance = None if estimate.covariance is None else estimate.covariance[0]

    def counts(self) -> Counter[str]:
        peer = self._peer
        counts = Counter(
            {f"rejected_observations/{k}": n for k, n in peer.rejected_observations.items()}
        )
        counts.update({f"rejected_messages/{k}": n for k, n in peer.rejected_messages.items()})
        return counts

    def assess(self) -> Assessment:
        holds: dict[str, bool] = {}
        values: dict[str, object] = {"rounds_run": self.rounds_run}
        holds["ambiguous_target"] = self._peer.match.is_ambiguous(self._peer.round)
        holds["fix_in_doubt"] = self._peer.locator.doubts_estimate
        if passed_over := self._peer.match.passed_over:
            values["other_objects"] = passed_over
        if (lookout := self._lookout) is not None:
            holds["no_fix"], holds["target_lost"] = not lookout.has_fix[0], lookout.lost[0]
            if not self._motion.is_static:
                values["target_age"] = lookout.unseen_rounds()[0]
            if self._covariance is not None:
                sigma = position_sigma(self._covariance, self._motion)
                values["sigma"] = f"{min(sigma, 1e300):.4g}"
                holds["target_lost"] |= 0.0 < self._max_sigma < sigma
        return [name for name, held in holds.items() if held], values


def rate_gain(rounds: int, age: int) -> float:
    """The weight of the last `rounds` in the delivery rate of a link of this age."""
    return rounds / min(age, max(_RATE_MEMORY_ROUNDS, rounds))
