"""The small fields that the wire format is made of."""

from typing import NoReturn

from hps_ros.core.association.scans import is_fit_label
from hps_ros.core.estimation.entries import Label
from hps_ros.errors import Rejected
from hps_ros.limits import MAX_NAME_LENGTH

LARGEST = 2**62
_NUMBERED = 2**31


def number(value: int) -> bytes:
    """Seven bits to a byte, the lowest first."""
    if value < 128:
        return bytes((value,))
    return bytes((value & 127 | 128,)) + number(value >> 7)


def signed(value: int) -> bytes:
    return number(2 * value if value >= 0 else -2 * value - 1)


def fixed(value: int, size: int) -> bytes:
    return (value % 256**size).to_bytes(size, "little")


def text(string: str) -> bytes:
    return number(len(data := string.encode(errors="surrogatepass"))) + data


def track_label(label: Label) -> bytes:
    return (_NUMBERED + label).to_bytes(4, "big") if isinstance(label, int) else text(label)


def refuse(cause: str) -> NoReturn:
    raise Rejected("malformed", cause)


class Reader:
    """Every method raises Rejected."""

    def __init__(self, data: bytes, at: int = 0) -> None:
        self.data, self.at = data, at

    @property
    def has_more(self) -> bool:
        return self.at < len(self.data)

    def take(self, size: int) -> bytes:
        start, self.at = self.at, self.at + size
        if self.at > len(self.data):
            raise Rejected("wrong_size", "it is cut short")
        return self.data[start : self.at]

    def fixed(self, size: int) -> int:
        return int.from_bytes(self.take(size), "little")

    def number(self) -> int:
        value = 0
        for shift in range(0, 63, 7):
            value |= ((byte := self.take(1)[0]) & 127) << shift
            if byte < 128 and value < LARGEST:
                return value
        refuse("a number is too large")

    def signed(self) -> int:
        half, is_negative = divmod(self.number(), 2)
        return -half - 1 if is_negative else half

    def life(self) -> int:
        return life if (life := self.fixed(8)) < LARGEST else refuse("a life is too large")

    def name(self) -> str:
        try:
            name = self.take(self.number()).decode(errors="surrogatepass")
        except UnicodeDecodeError:
            refuse("a name is not UTF-8")
        return name if 0 < len(name) <= MAX_NAME_LENGTH else refuse("a name is empty, or too long")

    def track_label(self) -> Label:
        if (first := self.take(1)[0]) >= 128:
            return int.from_bytes(bytes((first,)) + self.take(3), "big") - _NUMBERED
        label = self.take(first).decode(errors="replace")
        return label if is_fit_label(label) else refuse("a label is unprintable, or too long")
