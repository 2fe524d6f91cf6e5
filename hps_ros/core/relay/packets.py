"""What relay's agents and servers tell each other, apart from any transport."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Final, NamedTuple

from hps_ros.core.estimation.entries import Entry
from hps_ros.core.estimation.summaries import Summaries
from hps_ros.core.estimation.sums.store import Parcel
from hps_ros.core.relay.ballots import Ballot

# The kinds of origin. Plain numbers, since they are compared for every record of every packet.
AGENT: Final = 0  # one agent's own observations
CLUSTER: Final = 1  # the total of a cluster's agents
REST: Final = 2  # a server's total of everything outside the cluster that it names

# An agent's flags, which tell its cluster whether another should speak to the server.
DESIGNATED: Final = 1
SERVED: Final = 2  # a server has lately both heard it and answered it
# A REST's flag: the cluster has several speakers, and the server wants their agents' records.
SPLIT: Final = 4
# Of any record of a static state: its author, or one whom that counts, had no room for an origin.
MAP_FULL: Final = 512
# Of an agent or a cluster's total: someone in it keeps the map in a file, and needs every total.
KEEPS_MAP: Final = 2048
# Of any record: it came out of a file, so it is no news, and its round may be another clock's.
SAVED: Final = 4096

# Who should take a packet.
FOR_CLUSTER, FOR_SERVERS, FOR_OTHER_CLUSTERS = 1, 2, 4


class Origin(NamedTuple):
    """Whose observations a record holds: those of some lives from `first_life` to `life`.

    A life is one run of one agent, from a start, reset or change of cluster to the next. Records
    of one kind and name share no observation if their spans of lives do not overlap. A REST spans
    from 0 to the last of the cluster's own past lives that it includes.
    """

    kind: int
    name: str
    first_life: int
    life: int

    def overlaps(self, other: "Origin") -> bool:
        return self.first_life <= other.life and other.first_life <= self.life


class Label(NamedTuple):
    """What the exchange knows of a record."""

    origin: Origin
    round: int  # when the origin, or the author of a total, last vouched for it
    flags: int = 0
    members: int = 1  # the live agents in a total
    author: int = 0  # the life that added a total up
    ballot: Ballot | None = None  # of a total, unless all its members observe and agree


class News(NamedTuple):
    """What a packet tells of a moving state."""

    entries: Sequence[Entry] = ()
    summaries: Summaries | None = None
    left_out: frozenset[int] = frozenset()  # the origins that the summaries do not count
    suspects: tuple[tuple[str, bool, int], ...] = ()  # a name, whether it counts, and since when


@dataclass(eq=False, slots=True)
class Packet:
    """Records with a label each. Any part of a packet is a packet too."""

    sender: str
    cluster: str  # the sender's; in an answer, the receiver's
    round: int
    step: int  # how many rounds the team has run
    labels: Sequence[Label]
    parcel: Parcel
    # In an answer: the server hears the receiver. Between clusters: the sender has a server.
    served: bool = False
    news: News | None = None
    hearers: int = 0  # on a radio, which has no topics. None of the bits: it is an answer

    def part(self, places: Sequence[int]) -> "Packet":
        labels = [self.labels[place] for place in places]
        return replace(self, labels=labels, parcel=self.parcel.part(places))

    @property
    def is_empty(self) -> bool:
        """Whether it only says that its sender is there."""
        news = self.news or News()
        return not (self.labels or news.entries) and news.summaries is None


def empty_packet(sender: str, cluster: str, round_: int) -> Packet:
    return Packet(sender, cluster, round_, 0, (), Parcel(()))


class Received(NamedTuple):
    """A packet, or a part of one, as it came."""

    packet: Packet
    life: int
    parts_left: int
