"""What carries packets, and how a scenario chooses it."""

from collections import Counter
from dataclasses import dataclass
from typing import Any, Protocol

DEFAULT_PORT, DEFAULT_BAUD = 47_400, 57_600
MOST_AT_ONCE = 512  # packets from one `receive`, so that a flood cannot hold up a round


class Carrier(Protocol):
    """Takes a packet to whoever is in reach, or loses it. No call blocks, or raises."""

    problem: str | None  # why it cannot carry anything at present
    dropped: Counter[str]  # what came damaged, by cause

    def send(self, packet: bytes) -> None: ...

    def receive(self) -> list[bytes]:
        """Those that have come since the last call."""

    def close(self) -> None: ...


@dataclass(frozen=True)
class CarrierSettings:
    """The keys of `radio` that only nodes use. Each robot may have its own."""

    carrier: tuple[str, ...] = ("dds",)
    port: int = DEFAULT_PORT
    peers: tuple[str, ...] = ()
    device: str = ""
    baud: int = DEFAULT_BAUD
    key_file: str = ""

    @staticmethod
    def of(section: dict[str, Any]) -> "CarrierSettings":
        carrier = section.get("carrier", "dds")
        return CarrierSettings(
            (carrier,) if isinstance(carrier, str) else tuple(carrier),
            int(section.get("port", DEFAULT_PORT)),
            tuple(section.get("peers", ())),
            section.get("device", ""),
            int(section.get("baud", DEFAULT_BAUD)),
            section.get("key_file", ""),
        )


def host_and_port(peer: str) -> tuple[str, int]:
    """Raises ValueError."""
    host, _, port = peer.rpartition(":")
    is_host = host.isascii() and host.replace(".", "").replace("-", "").replace("_", "").isalnum()
    if not (is_host and port.isascii() and port.isdigit() and 0 < int(port) < 2**16):
        raise ValueError(f"{peer!r} is not HOST:PORT, with an IPv4 address or a host's name.")
    return host, int(port)
