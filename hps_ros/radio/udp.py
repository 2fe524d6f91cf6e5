"""UDP over IPv4, by unicast, broadcast or multicast: a peer's address says which."""

import errno
import socket
import threading
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from ipaddress import IPv4Address

from hps_ros.errors import InputError
from hps_ros.radio.carrier import MOST_AT_ONCE, host_and_port

_RETRY_SECONDS = 1.0


class UdpCarrier:
    """Each peer gets a copy. A network or a name that is not there yet is tried again."""

    def __init__(self, port: int, peers: Sequence[str]) -> None:
        self.problem: str | None = None
        self.dropped: Counter[str] = Counter()
        self._peers = [host_and_port(peer) for peer in dict.fromkeys(peers)]
        self._addresses = {host: host for host, _ in self._peers if _is_address(host)}
        self._groups = [host for host in self._addresses if IPv4Address(host).is_multicast]
        self._names = {host for host, _ in self._peers} - self._addresses.keys()
        self._lookup = threading.Thread()
        self._socket = own = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        own.setblocking(False)
        own.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        # Processes that share a port all get a broadcast, but only one of them gets a unicast.
        if self._groups or any(host.endswith(".255") for host in self._addresses):
            own.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            own.bind(("", port))
        except OSError as error:
            own.close()
            mend = " Give each process its own." if error.errno == errno.EADDRINUSE else ""
            raise InputError(
                f"radio.port: {port} cannot be used: {error.strerror}.{mend}"
            ) from None
        self._retry()

    def send(self, packet: bytes) -> None:
        failures = []
        for host, port in self._peers:
            if (address := self._addresses.get(host)) is None:
                failures.append(f"{host} has no address")
                continue
            try:
                self._socket.sendto(packet, (address, port))
            except OSError as error:
                failures.append(f"{host}:{port}: {error.strerror}")
        self.problem = failures[0] if 0 < len(failures) == len(self._peers) else None

    def receive(self) -> list[bytes]:
        if time.monotonic() >= self._retry_at:
            self._retry()
        packets = []
        with suppress(OSError):
            for _ in range(MOST_AT_ONCE):
                packets.append(self._socket.recv(2**16))
        return packets

    def close(self) -> None:
        self._socket.close()

    def _retry(self) -> None:
        self._retry_at = time.monotonic() + _RETRY_SECONDS
        for group in self._groups:
            with suppress(OSError):  # it is a member already, or has no network yet
                request = socket.inet_aton(group) + bytes(4)
                self._socket.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, request)
        if self._names - self._addresses.keys() and not self._lookup.is_alive():
            self._lookup = threading.Thread(target=self._look_up, daemon=True)  # which may block
            self._lookup.start()

    def _look_up(self) -> None:
        for name in self._names - self._addresses.keys():
            with suppress(OSError, UnicodeError):
                self._addresses[name] = socket.gethostbyname(name)


def _is_address(host: str) -> bool:
    try:
        IPv4Address(host)
    except ValueError:
        return False
    return True
