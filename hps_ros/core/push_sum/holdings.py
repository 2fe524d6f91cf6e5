"""What push-sum hands an estimator with each call."""

from hps_ros.core.arrays import Floats, Ints, read_only


class Holdings:
    """By agent, unless noted. An estimator keeps none of it, and NumPy refuses to write to it."""

    __slots__ = (
        "deliveries", "fused", "group_sizes", "masses", "origins", "round", "totals", "unsent", "x"
    )  # fmt: skip

    def __init__(
        self,
        totals: Floats,
        unsent: Floats | None,
        group_sizes: Floats,
        origins: Ints,
        deliveries: Ints,
        round_: int,
    ) -> None:
        count = len(origins)
        self.totals = read_only(totals)  # every x, then every fused total
        self.x = self.totals[:count]  # (z, m): a share of the group's total
        self.masses = self.x[:, -1:]
        self.fused = self.totals[count:]  # the total of everyone outside the group
        # If the estimator `accumulates`: the part of x that is the agent's own observations.
        self.unsent = None if unsent is None else read_only(unsent)
        self.group_sizes = read_only(group_sizes)  # a column
        self.origins = read_only(origins)  # the round at which the step was 0
        self.deliveries = read_only(deliveries)  # messages so far, by link into these agents
        self.round = round_

    @property
    def steps(self) -> Ints:
        return self.round - self.origins
