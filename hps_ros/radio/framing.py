"""Packets in a stream of bytes: each with its CRC-32, in COBS, between zeros."""

import zlib
from collections import Counter

_LONGEST_RUN = 254


def frame_overhead(frame_bytes: int) -> int:
    """The most that framing adds, in a frame of this size."""
    return 7 + frame_bytes // _LONGEST_RUN


def framed(packet: bytes) -> bytes:
    """The zero in front ends whatever noise came before."""
    parts = [b"\0"]
    for run in (packet + zlib.crc32(packet).to_bytes(4, "little")).split(b"\0"):
        for start in range(0, len(run) + 1, _LONGEST_RUN):
            block = run[start : start + _LONGEST_RUN]
            parts += bytes((len(block) + 1,)), block
    return b"".join(parts) + b"\0"


class Deframer:
    """`dropped` counts the frames that came damaged."""

    def __init__(self, longest: int) -> None:
        self.dropped: Counter[str] = Counter()
        self._longest, self._rest = longest, b""

    def take(self, data: bytes) -> list[bytes]:
        *frames, rest = (self._rest + data).split(b"\0")
        self._rest = rest[: self._longest + 1]
        packets = [self._packet_in(frame) for frame in frames if frame]
        if damaged := packets.count(b""):
            self.dropped["damaged"] += damaged
        return [packet for packet in packets if packet]

    def _packet_in(self, frame: bytes) -> bytes:
        parts, at = [], 0
        while at < len(frame) <= self._longest:
            size = frame[at]
            parts.append(frame[at + 1 : at + size])
            at += size
            parts += [b"\0"] * (size <= _LONGEST_RUN and at < len(frame))
        data = b"".join(parts)
        is_whole = at == len(frame) and zlib.crc32(data[:-4]).to_bytes(4, "little") == data[-4:]
        return data[:-4] if is_whole else b""
