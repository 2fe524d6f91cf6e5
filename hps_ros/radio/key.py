"""The team key: its file, and the signatures that it makes."""

import hmac
import os
import secrets
from pathlib import Path

from hps_ros.core.relay.clocks import remember
from hps_ros.errors import InputError, Rejected

KEY_BYTES = 32
_SESSION_BYTES, _COUNT_BYTES, _TAG_BYTES = 4, 4, 8
SIGNATURE_BYTES = _SESSION_BYTES + _COUNT_BYTES + _TAG_BYTES
_WINDOW = 64  # packets by which one may be overtaken
_MOST_SESSIONS = 2**16


def write_key(path: Path) -> None:
    """A new one, which only its owner can read. It replaces nothing."""
    try:
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
        with os.fdopen(descriptor, "w") as file:
            file.write(secrets.token_hex(KEY_BYTES) + "\n")
    except FileExistsError:
        raise InputError(
            f"{path}: it exists, and a team may be using it. Remove it, or choose another name."
        ) from None
    except OSError as error:
        raise InputError(f"{path}: it cannot be written: {error.strerror}.") from None


def read_key(path: Path) -> bytes:
    mend = "Copy the team's there, or make one with hps key."
    try:
        if not path.is_file():
            raise InputError(f"{path}: no such key file. {mend}")
        with path.open("rb") as file:
            data = file.read(4096)
    except OSError as error:
        raise InputError(f"{path}: the key cannot be read: {error.strerror}.") from None
    try:
        key = bytes.fromhex(data.decode("utf-8-sig"))
    except ValueError:
        key = b""
    if len(key) != KEY_BYTES:
        raise InputError(f"{path}: a key is {2 * KEY_BYTES} hexadecimal digits. {mend}")
    return key


class Signer:
    """HMAC-SHA-256, cut to 64 bits. A session's packets are numbered, and each is taken once."""

    def __init__(self, key: bytes, session: bytes | None = None) -> None:
        self._key, self._count = key, 0
        self._session = session or secrets.token_bytes(_SESSION_BYTES)
        self._seen: dict[
            bytes, tuple[int, int]
        ] = {}  # the highest number, and a bit for each below

    def sign(self, packet: bytes) -> bytes:
        if self._count == 256**_COUNT_BYTES:
            self._session, self._count = secrets.token_bytes(_SESSION_BYTES), 0
        signed = packet + self._session + self._count.to_bytes(_COUNT_BYTES, "little")
        self._count += 1
        return signed + self._tag(signed)

    def verify(self, data: bytes) -> bytes:
        """The packet without its signature. Raises Rejected."""
        signed, tag = data[:-_TAG_BYTES], data[-_TAG_BYTES:]
        if len(data) <= SIGNATURE_BYTES or not hmac.compare_digest(tag, self._tag(signed)):
            raise Rejected("forged", "it is not signed with the team key, or has been altered")
        packet, numbering = data[:-SIGNATURE_BYTES], signed[-_SESSION_BYTES - _COUNT_BYTES :]
        session, count = numbering[:_SESSION_BYTES], int.from_bytes(numbering[-4:], "little")
        highest, seen = self._seen.get(session, (count, 0))
        if count > highest:
            highest, seen = count, (seen << min(count - highest, _WINDOW)) % 2**_WINDOW
        if highest - count >= _WINDOW or seen >> (highest - count) & 1:
            raise Rejected("replayed", "it has come before, or long after later ones")
        remember(self._seen, session, (highest, seen | 1 << (highest - count)), _MOST_SESSIONS)
        return packet

    def _tag(self, signed: bytes) -> bytes:
        return hmac.digest(self._key, signed, "sha256")[:_TAG_BYTES]
