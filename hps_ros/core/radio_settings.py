"""The `radio` section of a scenario, and the waiting times that follow from it."""

from dataclasses import dataclass
from math import ceil, inf, log2
from typing import Final

DATAGRAM_BYTES: Final = 1240  # 1,400 less what IPv4, UDP and Fast DDS's RTPS add
SHORT_HEADER_BYTES: Final = 10
LABELS_SHARE: Final = 0.05  # of a budget that is short, for saying who is there
_TURN_BYTES = 128  # in which each kind of news has had its share, as a rule
_LABEL_BYTES, _PIECE_HEAD_BYTES, _CELL_BYTES = 24, 56, 12
_SIGHTING_BYTES, _SCAN_HEAD_BYTES = 16, 24  # of a labelled position, and of an entry of them


@dataclass(frozen=True)
class RadioSettings:
    """`overhead` is what a signature and a serial frame add to each packet. It counts too."""

    bytes_per_second: float = inf
    packet_bytes: int = DATAGRAM_BYTES
    latency: float = 0.0  # seconds
    overhead: int = 0

    @property
    def room(self) -> int:
        """For the items of one packet."""
        return self.packet_bytes - self.overhead - SHORT_HEADER_BYTES

    @property
    def sightings_in_an_entry(self) -> int:
        return max((self.room - _SCAN_HEAD_BYTES) // _SIGHTING_BYTES, 1)

    @property
    def seconds_for_a_turn(self) -> float:
        return self.seconds_for(_TURN_BYTES)

    def seconds_for(self, size: float) -> float:
        """To send so many bytes of items, with their headers."""
        headers = ceil(size / self.room) * (self.packet_bytes - self.room)
        return (size + headers) / self.bytes_per_second

    def seconds_for_labels(self, members: int) -> float:
        """Until an agent has named each member of its cluster, and the server, once."""
        return (members + 1) * self.seconds_for(_LABEL_BYTES) / LABELS_SHARE / 2

    def seconds_for_records(self, members: int, dimension: int) -> float:
        """The same with their sums, if those are dense, and each is repeated until it is whole."""
        size = _CELL_BYTES * dimension * (dimension + 3) // 2
        pieces = ceil(size / max(self.room - _PIECE_HEAD_BYTES, 1))
        size += pieces * _PIECE_HEAD_BYTES
        return 2 * (members + 1) * passes_for(pieces) * self.seconds_for(size)


def passes_for(pieces: int) -> int:
    """After so many, three times in four a listener that loses half has every piece."""
    return 1 if pieces == 1 else ceil(log2(pieces)) + 2
