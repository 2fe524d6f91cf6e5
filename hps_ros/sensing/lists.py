"""From a detector's list of objects to a detection for each."""

from hps_ros.core.design import Design


def refusal_of_lists(design: Design) -> str | None:
    traits = design.algorithm_traits
    if traits.has_covariance or not traits.observes:
        return None
    return (
        f"choosing the target from a list of objects needs a covariance, and {design.algorithm} "
        "has none. Use algorithm: information."
    )
