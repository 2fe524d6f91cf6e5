"""What to send of a moving state. Nothing is acknowledged, so news is repeated for a few rounds."""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from operator import attrgetter

from hps_ros.core.association.many_targets import ManyTargets
from hps_ros.core.association.tracker import OneTarget, Tracker
from hps_ros.core.design import Design
from hps_ros.core.estimation import rows as r
from hps_ros.core.estimation.entries import Entry, origin_of
from hps_ros.core.faults.dissent import rounds_of_news
from hps_ros.core.network import Network
from hps_ros.core.relay.ballots import Suspect, shortlist
from hps_ros.core.relay.findings import OTHER_CLUSTERS, Findings
from hps_ros.core.relay.packets import News, Packet

ROOM_FOR_REPEATS = 1100  # bytes: repeats never make a packet pass one datagram
_FEWEST_SENDS, _FIRST_SENDS, MOST_SENDS = 2, 6, 16
_GAPS_KEPT, _FEWEST_GAPS = 64, 16
_MOST_SENDERS = 4096
_RUN_BYTES = 5  # at most, beside its form, where an origin's entries begin in a packet


class Repeats:
    """How often to send, so that about 97 in 100 arrive, if links out are like those in."""

    def __init__(self, period: int) -> None:
        self.sends = _FIRST_SENDS
        self._period, self._count = period, 0
        self._heard_at: dict[str, int] = {}
        self._gaps: deque[int] = deque(maxlen=_GAPS_KEPT)

    def hear(self, packet: Packet) -> None:
        before = self._heard_at.get(packet.sender)
        if before is None and len(self._heard_at) >= _MOST_SENDERS:
            self._heard_at.clear()
        self._heard_at[packet.sender] = packet.round
        gap = 0 if before is None else packet.round // self._period - before // self._period
        if not 0 < gap <= 2 * MOST_SENDS:  # a longer one is an outage, which summaries make up for
            return
        self._gaps.append(gap)
        self._count += 1
        if self._count >= _FEWEST_GAPS and (gap > self.sends or self._count % _FEWEST_GAPS == 0):
            wide = sorted(self._gaps)[-1 - len(self._gaps) // 32]
            self.sends = min(max(wide, _FEWEST_SENDS), MOST_SENDS)


class Backlog:
    """Entries by the round in which each could first be sent."""

    def __init__(self, length: int) -> None:
        self._length = length
        self._batches: deque[tuple[int, list[Entry]]] = deque()

    def add(self, round_: int, entries: Sequence[Entry]) -> None:
        batches = self._batches
        if not entries:
            return
        if batches and batches[-1][0] >= round_:
            batches[-1][1].extend(entries)
            return
        batches.append((round_, list(entries)))
        while batches[0][0] < round_ - self._length:
            batches.popleft()

    def chosen(self, unsent: int, since: int, is_wanted: Callable[[Entry], bool]) -> list[Entry]:
        """All from the round `unsent` on; and earlier ones back to `since`, while there is room."""
        chosen, runs, size = list[Entry](), set[tuple[int, bytes]](), 0
        for round_, entries in reversed(self._batches):
            if round_ < min(unsent, since):
                break
            for entry in filter(is_wanted, entries):
                size += 1 + len(entry.values) + len(entry.labels)
                if (run := (entry.sensor, entry.form)) not in runs:
                    runs.add(run)
                    size += _RUN_BYTES + len(entry.form)
                if size > ROOM_FOR_REPEATS and round_ < unsent:
                    return chosen
                chosen.append(entry)
        return chosen


class Picture:
    """A holder's tracker, with what it takes from packets and tells in them besides entries."""

    def __init__(self, design: Design, name: str, round_: int) -> None:
        self.tracker: Tracker = (
            OneTarget(design, name, round_)
            if design.tracks is None
            else ManyTargets(design, design.tracks, name, round_)
        )
        self._listed, self._memory = _names_by_origin(design.network), 2 * rounds_of_news(design)
        self._told: dict[str, tuple[int, bool]] = {}  # suspects: when named, and whether counted

    def take(self, packet: Packet, sender: int, entries: Iterable[Entry]) -> list[Entry]:
        """Returns the entries that are news."""
        tracker, news = self.tracker, packet.news
        assert news is not None
        for name, is_counted, round_ in news.suspects:
            if round_ > self._told.get(name, (round_ - 1,))[0] and len(self._told) < _MOST_SENDERS:
                self._told[name] = round_, is_counted
        # A summary would bring back in whom this holder has left out.
        if news.summaries is not None and tracker.estimator.left_out <= news.left_out:
            tracker.take_summaries(news.summaries, sender)
        # In one order, whatever the wire's was, so that nodes round as the simulator does.
        return tracker.take(sorted(entries, key=attrgetter("key")))

    def news(self, members: Callable[[], Iterable[str]]) -> News:
        """Without entries."""
        tracker = self.tracker
        self._name_suspects(members)
        suspects = tuple((name, counted, at) for name, (at, counted) in self._told.items())
        return News((), tracker.summaries(), tracker.estimator.left_out, suspects[:16])

    def name_suspect(self, name: str, is_counted: bool) -> None:
        """One whose sightings fall into tracks of their own, so that no residual shows it."""
        self._told[name] = self.tracker.round, is_counted

    def findings(self, name: str, members: Callable[[], Iterable[str]]) -> Findings:
        tracker, test = self.tracker, self.tracker.origin_test
        tracker.refresh()
        self._name_suspects(members)
        suspects = [
            Suspect(suspect, self._is_counted(origin_of(suspect), as_told))
            for suspect, (_, as_told) in self._told.items()
        ]
        if r.SERVER_ORIGIN in test.named and not any(each.is_counted for each in suspects):
            suspects.append(Suspect(OTHER_CLUSTERS, self._is_counted(r.SERVER_ORIGIN, True)))
        blamed = test.worst_inputs.get(tracker.origin, tracker.dissenting_inputs())
        inputs = [
            source for source, n in tracker.inputs.items() if n in blamed and name in self._told
        ]
        is_dragged = any(  # by one whose name it has not heard
            self._is_counted(origin, True) for origin in test.named.keys() - {r.SERVER_ORIGIN}
        )
        return Findings(
            shortlist(suspects),
            tuple(sorted(inputs)),
            test.is_disputed or (is_dragged and not suspects),
            tracker.disagrees() and name not in self._told,
        )

    def _is_counted(self, origin: int, as_told: bool) -> bool:
        test = self.tracker.origin_test
        if origin in self.tracker.estimator.left_out:
            return False
        return test.named.get(origin, as_told)

    def _name_suspects(self, members: Callable[[], Iterable[str]]) -> None:
        """A sighting has only a digest of its origin's name, so whoever knows the name tells."""
        tracker, now = self.tracker, self.tracker.round
        if self._told:
            self._told = {
                n: told for n, told in self._told.items() if now - told[0] <= self._memory
            }
        if named := tracker.origin_test.named:
            names = {origin_of(name): name for name in (*members(), *self._told)}
            for origin in named:
                if name := names.get(origin) or self._listed.get(origin):
                    self._told[name] = now, self._is_counted(origin, True)


@lru_cache(maxsize=4)
def _names_by_origin(network: Network) -> dict[int, str]:
    return {origin_of(name): name for name in network.agents}
