"""Which settings go together: every pair does, unless a rule here refuses it.

The checks, the list in docs/keys.md and the test of every pair all read these two.
"""

from collections.abc import Collection
from typing import NamedTuple

from hps_ros.core.design import Design
from hps_ros.core.traits import ALGORITHMS, PROFILES

# Each by its name, in the words of the docs.
SETTINGS = {
    **{name: f"`profile: {name}`" for name in PROFILES},
    **{name: f"`algorithm: {name}`" for name in ALGORITHMS},
    "tracks": "`tracks`",
    "moving": "a target that moves",
    "turn": "`coordinated_turn_2d`",
    "own_motion": "`with_motion`",
    "own_sensor": "`with_sensor`",
    "geometric": "ranges and bearings",
    "lists": "lists of objects",
    "bias": "`bias`",
    "outliers": "`outliers`",
    "gate": "`gate`",
    "exclude_faulty": "`exclude_faulty`",
    "sensor_fault": "a sensor's fault",
    "restart": "`agent_down`",
    "agent_moves": "`agent_moves`",
    "paths": "`paths`",
    "radio_range": "`radio_range`",
    "radio": "`radio`",
    "acoustic": "acoustic loss",
    "live": "`observations.live`",
    "calibrate": "`calibrate`",
    "no_path": "a state that is no moving position",
}


class Rule(NamedTuple):
    """None of `settings` goes with any of `others`."""

    settings: tuple[str, ...]
    others: tuple[str, ...]
    reason: str
    remedy: str


_PUSH_SUM, _GRADIENTS = ("robust", "paper"), ("dual_averaging", "projected_gradient")
_USE_INFORMATION = "Use algorithm: information"
_NEEDS_SHARES = (
    "needs profile: relay and algorithm: information, which keep each sensor's share apart"
)
RULES = (
    Rule(
        ("paper",),
        ("information",),
        "the paper has no information algorithm",
        "Use profile: robust, or the algorithm consensus, dual_averaging or projected_gradient",
    ),
    Rule(
        ("relay",),
        _GRADIENTS,
        "relay has no dual_averaging or projected_gradient algorithm",
        "Use profile: robust, or the algorithm consensus or information",
    ),
    Rule(
        ("tracks",),
        (*_PUSH_SUM, "consensus", *_GRADIENTS),
        "several targets need profile: relay and algorithm: information",
        "Change those, or remove tracks",
    ),
    Rule(
        ("moving",),
        ("dual_averaging",),
        "dual_averaging estimates a state that stays still, so A must be the identity",
        "Remove the dynamics, or use the algorithm information or projected_gradient",
    ),
    Rule(
        ("turn", "own_motion"),
        (*_PUSH_SUM, *_GRADIENTS),
        "a motion that is not linear needs profile: relay and algorithm: information, since "
        "push-sum's running sums must move alike on every agent",
        "Change those, or use a linear model such as constant_velocity_2d",
    ),
    Rule(
        ("own_motion", "own_sensor", "exclude_faulty", "sensor_fault"),
        ("consensus",),
        "consensus takes no observations, and follows no target",
        f"{_USE_INFORMATION}, or remove this",
    ),
    Rule(
        ("own_sensor",),
        _GRADIENTS,
        "a SensorModel needs algorithm: information",
        "Change the algorithm",
    ),
    Rule(
        ("geometric",),
        _GRADIENTS,
        "ranges and bearings need a covariance, and the gradient algorithms have none",
        _USE_INFORMATION,
    ),
    Rule(
        ("lists",),
        _GRADIENTS,
        "choosing the target from a list of objects needs a covariance, and the gradient "
        "algorithms have none",
        _USE_INFORMATION,
    ),
    Rule(
        ("bias",),
        (*_PUSH_SUM, *_GRADIENTS),
        f"a stated bias {_NEEDS_SHARES}",
        "Use profile: relay, or remove the bias",
    ),
    Rule(
        ("exclude_faulty",),
        (*_PUSH_SUM, *_GRADIENTS),
        f"leaving out a faulty sensor {_NEEDS_SHARES}",
        "Change those, or remove exclude_faulty",
    ),
    Rule(
        ("calibrate",),
        (*_PUSH_SUM, "consensus", *_GRADIENTS),
        "calibrating needs profile: relay and algorithm: information, which pass on each "
        "agent's sightings",
        "Change those, or remove this key",
    ),
    Rule(
        ("calibrate",),
        ("no_path",),
        "frames and clocks are found from the paths of targets that move",
        "Use a target.model such as constant_velocity_2d, or remove this key",
    ),
    Rule(
        ("calibrate",),
        ("own_sensor",),
        "an agent that calibrates cannot move a SensorModel's readings into the team's frame",
        "Give the sensor to an agent without calibrate",
    ),
    Rule(
        ("agent_moves",),
        _PUSH_SUM,
        "push-sum's clusters are fixed",
        "Use profile: relay, or remove this move",
    ),
    Rule(
        ("radio_range",),
        ("paper",),
        "profile: paper needs every link to keep delivering, which one out of range does not",
        "Use profile: relay or robust, or remove this key",
    ),
    Rule(
        ("paths",),
        ("acoustic",),
        "the acoustic loss model is for agents that stand still",
        "Remove paths, or use another loss model with radio_range",
    ),
    Rule(
        ("radio",),
        (*_PUSH_SUM, *_GRADIENTS),
        "a radio needs profile: relay, whose packets are each of use alone",
        "Change that, or remove radio",
    ),
    Rule(
        ("sensor_fault", "own_sensor"),
        ("live",),
        "this changes simulated or recorded observations, but they are live",
        "Remove it",
    ),
)


def refusal(setting: str, beside: Collection[str]) -> str | None:
    """Why it does not go with one of those, and what to do. None if it goes with them all."""
    assert setting in SETTINGS
    for rule in RULES:
        if setting in rule.settings and any(other in beside for other in rule.others):
            return f"{rule.reason}. {rule.remedy}."
    return None


def refusal_in(design: Design, setting: str, *beside: str) -> str | None:
    """Consensus ignores what sensors state, so then its profile has no say."""
    observes = design.algorithm_traits.observes
    return refusal(setting, (design.algorithm, *[design.profile] * observes, *beside))
