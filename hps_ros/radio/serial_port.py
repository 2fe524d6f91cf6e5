"""A serial port, for a telemetry radio or a modem that passes bytes through."""

import os
import time
from contextlib import suppress

import serial

from hps_ros.radio.framing import Deframer, framed

_RETRY_SECONDS = 0.5
_LONGEST_FRAME = 2**16 + 2**9
_BITS_IN_A_BYTE = 10  # with its start and stop bits
_LONGEST_QUEUE = 0.25  # seconds. A packet that waited longer would seem younger than it is


class SerialCarrier:
    """A port that is missing, or vanishes, is opened as soon as it is there."""

    def __init__(self, device: str, baud: int) -> None:
        self.problem: str | None = None
        self._device, self._baud = device, baud
        self._deframer = Deframer(_LONGEST_FRAME)
        self.dropped = self._deframer.dropped
        self._port: serial.Serial | None = None
        self._retry_at = self._idle_at = 0.0
        self._opened()

    def send(self, packet: bytes) -> None:
        now = time.monotonic()
        if (port := self._opened()) is None or self._idle_at - now > _LONGEST_QUEUE:
            return
        frame = framed(packet)
        self._idle_at = max(self._idle_at, now) + len(frame) * _BITS_IN_A_BYTE / self._baud
        try:
            os.write(port.fileno(), frame)  # pyserial's own write spins while the buffer is full
        except BlockingIOError:
            return
        except OSError as error:
            self._fail(error)

    def receive(self) -> list[bytes]:
        if (port := self._opened()) is None:
            return []
        try:
            return self._deframer.take(port.read(2**14))
        except OSError as error:
            self._fail(error)
            return []

    def close(self) -> None:
        port, self._port = self._port, None
        if port is not None:
            with suppress(OSError):
                port.close()

    def _opened(self) -> "serial.Serial | None":
        if self._port is None and time.monotonic() >= self._retry_at:
            try:
                self._port = serial.Serial(self._device, self._baud, timeout=0, exclusive=True)
                self.problem = None
            except Exception as error:
                self._fail(error)
        return self._port

    def _fail(self, error: Exception) -> None:
        self.close()
        self.problem, self._retry_at = f"{self._device}: {error}", time.monotonic() + _RETRY_SECONDS
