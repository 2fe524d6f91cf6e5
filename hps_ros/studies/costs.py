"""Turns rounds into accumulated delay, the x axis of the paper's figures."""

from dataclasses import dataclass

from hps_ros.core.arrays import Floats, Ints
from hps_ros.core.design import Design


@dataclass(frozen=True)
class Costs:
    """The delay of one exchange. The defaults are the paper's, in units of λ."""

    link: float = 1.0  # within a cluster
    server: float = 2.0  # with the server, or on a link between clusters

    def hierarchical(self, design: Design, rounds: Ints) -> Floats:
        fusions = rounds // design.fusion_period if len(design.network.clusters) > 1 else 0
        return 1.0 * rounds * self.link + fusions * self.server

    def flat(self, design: Design, rounds: Ints) -> Floats:
        """For the flat baseline of this design. A round waits for its slowest link."""
        has_bridges = len(design.network.clusters) > 1
        return 1.0 * rounds * (max(self.link, self.server) if has_bridges else self.link)

    def central(self, _design: Design, rounds: Ints) -> Floats:
        return 1.0 * rounds * self.server

    def __str__(self) -> str:
        return (
            f"A round within clusters costs {self.link:g}, and each fusion adds {self.server:g}. "
            "A round of a flat network waits for its links between clusters, and costs "
            f"{max(self.link, self.server):g}."
        )
