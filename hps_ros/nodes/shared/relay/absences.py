"""Who is missed, and when it is time to forget them."""

from collections.abc import Iterable

from rclpy.node import Node

from hps_ros.nodes.shared.parameters import declare


def declare_forget_after(node: Node, rate_hz: float) -> int:
    """In rounds."""
    description = "Seconds for which an agent, a cluster or a server that has gone is reported."
    return round(
        rate_hz * declare(node, "forget_after", 5.0, description, minimum=0.0, maximum=1e9)
    )


class Absences:
    """Times are in rounds. Those `expected` have until `due` to turn up."""

    def __init__(self, memory: int, expected: Iterable[str] = (), due: int = 0) -> None:
        self._memory = memory
        self._present: set[str] = set()
        self._gone_at = dict.fromkeys(expected, due)

    def update(self, present: Iterable[str], now: int) -> list[str]:
        """Those who have lately gone, or failed to come."""
        here = set(present)
        gone_at = self._gone_at | dict.fromkeys(self._present - here, now)
        self._present = here
        self._gone_at = {
            name: round_
            for name, round_ in gone_at.items()
            if name not in here and now - round_ < self._memory
        }
        return sorted(name for name, round_ in self._gone_at.items() if round_ <= now)
