"""How long relay waits before it acts on a silence."""

from dataclasses import dataclass

from hps_ros.core.design import Design

_SHORTEST_GRACE = 4


@dataclass(frozen=True)
class Patience:
    """Each in rounds without news. Where news has been steady, `Rhythm` shortens the first two."""

    takeover: int  # another agent speaks to the server, or another author's total is taken
    bridging: int  # clusters exchange their totals directly
    silence: int  # an agent has left
    totals_silence: int  # a cluster, or the server, has

    @staticmethod
    def of(design: Design) -> "Patience":
        grace = max(_SHORTEST_GRACE, min(design.link_timeout // 4, round(design.rate_hz)))
        takeover = 2 * design.fusion_period + grace
        bridging = takeover + design.fusion_period + grace // 2
        return Patience(
            takeover, bridging, design.link_timeout, max(design.fusion_expiry, bridging)
        )

    def shares_totals(self, round_: int) -> bool:
        """Where a map is kept, every cluster's total goes round in these rounds.

        A server's sum cannot be taken apart, so it could not restore one cluster that stays off.
        """
        return round_ % (5 * self.takeover) < self.takeover // 2
