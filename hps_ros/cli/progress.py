"""Progress bars, and stopping cleanly on a signal."""

import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NoReturn

from tqdm import tqdm

_QUIET_SECONDS = 1.0
_SECONDS_BETWEEN_LOG_LINES = 5.0


@contextmanager
def progress_bar(total: int, unit: str) -> Iterator[Callable[[int], None]]:
    """Yields a function that takes how much is done. Quick commands show nothing."""
    on_screen = sys.stderr.isatty()
    quiet_seconds = _QUIET_SECONDS if on_screen else _SECONDS_BETWEEN_LOG_LINES
    started = time.monotonic()
    bar: tqdm[NoReturn] | None = None

    # The bar is made late, because tqdm 4.57 has no `delay`.
    def show(done: int) -> None:
        nonlocal bar
        if bar is not None:
            bar.update(done - bar.n)
        elif done and time.monotonic() - started >= quiet_seconds:
            bar = tqdm(
                total=total,
                initial=done,  # so that the start-up does not count in the time left
                unit=f" {unit}",
                mininterval=0.1 if on_screen else _SECONDS_BETWEEN_LOG_LINES,
                bar_format=None if on_screen else "{l_bar}{bar}{r_bar}\n",
            )

    try:
        yield show
    finally:
        if bar is not None:
            bar.close()


@contextmanager
def stop_requests() -> Iterator[Callable[[], bool]]:
    """Yields a function that tells whether Ctrl-C, or a polite kill, has come."""
    requested = threading.Event()
    signals = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    # An ignored SIGHUP is nohup's doing.
    handled = [s for s in signals if s != signal.SIGHUP or signal.getsignal(s) != signal.SIG_IGN]
    previous = {number: signal.signal(number, lambda *_: requested.set()) for number in handled}
    try:
        yield requested.is_set
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
