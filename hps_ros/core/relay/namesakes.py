"""Tells two agents that run under one name from one agent that has restarted."""

from dataclasses import dataclass
from itertools import combinations

from hps_ros.core.relay.ledger import MOST_ORIGINS

_MOST_LIVES = 16  # of one name


@dataclass(slots=True)
class _Life:
    first: int  # the first and last of its own rounds that were seen
    last: int
    met_at: int  # on the watcher's clock
    moved_at: int

    def outlasts_start_of(self, other: "_Life") -> bool:
        """By both clocks, since a copy can come late, and a restart can correct a clock."""
        return self.last > other.first + 1 and self.moved_at > other.met_at


class Namesakes:
    """Lives are twins if each went on after the other began. `memory` is in rounds."""

    def __init__(self, memory: int) -> None:
        self.memory = memory
        self._lives: dict[str, dict[int, _Life]] = {}

    def see(self, name: str, life: int, round_: int, now: int) -> None:
        if name not in self._lives and len(self._lives) >= MOST_ORIGINS:
            return
        lives = self._lives.setdefault(name, {})
        if (known := lives.get(life)) is None:
            if len(lives) < _MOST_LIVES:
                lives[life] = _Life(round_, round_, now, now)
        elif round_ > known.last:
            known.last, known.moved_at = round_, now

    def twins(self, name: str, now: int) -> set[int]:
        """The lives of this name that run side by side."""
        lives = self._lives.get(name, {})
        running = [life for life, known in lives.items() if now - known.moved_at <= self.memory]
        return {
            life
            for a, b in combinations(running, 2)
            if lives[a].outlasts_start_of(lives[b]) and lives[b].outlasts_start_of(lives[a])
            for life in (a, b)
        }

    def review(self, now: int) -> list[str]:
        """The names that have twins. Call it now and then, since it forgets those who have gone."""
        for name, lives in list(self._lives.items()):
            for life in [life for life in lives if now - lives[life].moved_at > self.memory]:
                del lives[life]
            if not lives:
                del self._lives[name]
        return sorted(name for name in self._lives if self.twins(name, now))
