"""Why a scenario's filter cannot take a kind of detection. None if it can."""

from hps_ros.core.design import Design


def refusal_of_nonlinear(design: Design) -> str | None:
    traits = design.algorithm_traits
    if traits.observes and not traits.has_covariance:
        return (
            f"ranges and bearings need a covariance, and {design.algorithm} has none. "
            "Use algorithm: information."
        )
    return None


def refusal_of_bias(design: Design) -> str | None:
    if design.algorithm_traits.observes and not design.profile_traits.relays:
        return (
            f"profile: {design.profile} mixes all sensors' sums, so it cannot follow one's "
            "lasting error. Use profile: relay, or remove the bias."
        )
    return None


def refusal_of_lists(design: Design) -> str | None:
    traits = design.algorithm_traits
    if traits.observes and not traits.has_covariance:
        return (
            f"choosing the target from a list of objects needs a covariance, and "
            f"{design.algorithm} has none. Use algorithm: information."
        )
    return None
