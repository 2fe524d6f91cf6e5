"""Numbers for the lives of agents and servers."""

import time

_last = 0


def new_life(above: int = 0) -> int:
    """The wall clock in nanoseconds, so that it rises across restarts with nothing on disk."""
    global _last  # noqa: PLW0603
    _last = max(time.time_ns(), _last + 1, above + 1)
    return _last
