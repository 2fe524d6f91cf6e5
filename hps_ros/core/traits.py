"""Names every algorithm and profile, and says what other code may ask of each.

Their classes are given as `module:Name`, as entry points are, and imported when they are needed.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Algorithm:
    """What the agents compute."""

    estimator: str  # an `Estimator`, for the robust profile
    observes: bool = True  # otherwise it averages the agents' initial values
    has_covariance: bool = False  # its sums are information pairs
    has_running_mean: bool = False
    descends: bool = False  # it takes gradient steps, within a constraint
    sums_gradients: bool = False  # z is a dual vector
    moves_a_guess: bool = False  # z starts at the agent's guess, and follows the dynamics


@dataclass(frozen=True)
class Profile:
    """How the agents exchange it."""

    algorithms: tuple[str, ...]  # as `combinations` allows them
    team: str  # a `Team`
    server: str  # push-sum's `Server`; or a `Fusion`, if it relays
    is_as_published: bool = False  # the paper's guarantees apply, and nothing recovers from faults
    relays: bool = False  # sums are passed on by origin, so no roster or fixed links are needed


ALGORITHMS = {
    "consensus": Algorithm("hps_ros.core.push_sum.estimators:Consensus", observes=False),
    "dual_averaging": Algorithm(
        "hps_ros.core.push_sum.estimators:DualAveraging",
        descends=True,
        sums_gradients=True,
        has_running_mean=True,
    ),
    "projected_gradient": Algorithm(
        "hps_ros.core.push_sum.estimators:ProjectedGradient", descends=True, moves_a_guess=True
    ),
    "information": Algorithm("hps_ros.core.push_sum.information:Information", has_covariance=True),
}
PROFILES = {
    "robust": Profile(
        tuple(ALGORITHMS),
        team="hps_ros.core.push_sum.robust:RobustAgents",
        server="hps_ros.core.push_sum.robust:RobustServer",
    ),
    "paper": Profile(
        ("consensus", "dual_averaging", "projected_gradient"),
        team="hps_ros.core.push_sum.paper:PaperAgents",
        server="hps_ros.core.push_sum.paper:PaperServer",
        is_as_published=True,
    ),
    "relay": Profile(
        ("consensus", "information"),
        team="hps_ros.core.relay.team:RelayTeam",
        server="hps_ros.core.relay.team:RelayFusion",
        relays=True,
    ),
}
DEFAULT_PROFILE = "robust"
