"""How long relay waits before it acts on a silence."""

from dataclasses import dataclass
from math import ceil

from hps_ros.core.design import Design

_SHORTEST_GRACE = 4
_TURNS_AWAITED = 4  # on a radio, where labels take turns and some are lost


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
        slowness = _rounds_for_labels(design)
        grace += slowness
        takeover = 2 * design.fusion_period + grace
        bridging = takeover + design.fusion_period + grace // 2
        silence, expiry = design.link_timeout + 2 * slowness, design.fusion_expiry + 2 * slowness
        return Patience(takeover, bridging, silence, max(expiry, bridging))

    def shares_totals(self, round_: int) -> bool:
        """Where a map is kept, every cluster's total goes round in these rounds.

        A server's sum cannot be taken apart, so it could not restore one cluster that stays off.
        """
        return round_ % (5 * self.takeover) < self.takeover // 2


def _rounds_for_labels(design: Design) -> int:
    if (radio := design.radio) is None:
        return 0
    network = design.network
    members = max(int(network.cluster_sizes.max(initial=4)), len(network.clusters))
    seconds = radio.seconds_for_labels(members)
    if not design.relays_sightings:
        seconds = radio.seconds_for_records(members, design.dimension)
    return _TURNS_AWAITED * (ceil(seconds * design.rate_hz) + design.latency_rounds)
