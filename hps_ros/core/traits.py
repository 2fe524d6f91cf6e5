"""Names every algorithm and profile, and says what other code may ask of each."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Algorithm:
    """What the agents compute."""

    observes: bool = True  # otherwise it averages the agents' initial values
    has_covariance: bool = False  # its sums are information pairs
    has_running_mean: bool = False
    descends: bool = False  # it takes gradient steps, within a constraint
    sums_gradients: bool = False  # z is a dual vector, so the state must stay still
    moves_a_guess: bool = False  # z starts at the agent's guess, and follows the dynamics


@dataclass(frozen=True)
class Profile:
    """How the agents exchange it."""

    algorithms: tuple[str, ...]
    is_as_published: bool = False  # the paper's guarantees apply, and nothing recovers from faults
    relays: bool = False  # sums are passed on by origin, so no roster or fixed links are needed


ALGORITHMS = {
    "consensus": Algorithm(observes=False),
    "dual_averaging": Algorithm(descends=True, sums_gradients=True, has_running_mean=True),
    "projected_gradient": Algorithm(descends=True, moves_a_guess=True),
    "information": Algorithm(has_covariance=True),
}
PROFILES = {
    "robust": Profile(tuple(ALGORITHMS)),
    "paper": Profile(("consensus", "dual_averaging", "projected_gradient"), is_as_published=True),
    "relay": Profile(("consensus", "information"), relays=True),
}
DEFAULT_PROFILE = "robust"
