"""An agent and a server as 0.2.0's nodes know them. Each runs beside this release's own."""

from collections.abc import Sequence

from hps_ros.core.association.tracker import Tracker
from hps_ros.core.design import Design
from hps_ros.core.estimation import rows as r
from hps_ros.core.estimation.entries import origin_of
from hps_ros.core.estimation.summaries import Summaries
from hps_ros.core.faults.dissent import rounds_of_news
from hps_ros.core.models.detection import Detection
from hps_ros.core.relay.agent import RelayAgent
from hps_ros.core.relay.agent_watch import AgentWatch
from hps_ros.core.relay.ballots import BLIND, FAULTY, shortlist
from hps_ros.core.relay.findings import Findings
from hps_ros.core.relay.packets import AGENT, Label, Packet
from hps_ros.core.relay.server import RelayServer
from hps_ros.legacy.incoming import summaries_of
from hps_ros.legacy.outgoing import OwnRecord
from hps_ros.legacy.store import BundleStore


class _Watch(AgentWatch):
    """Tests the records of one target against each other, as 0.2.0 does. It has no gate to tell."""

    def review(self, round_: int, slots: Sequence[int], own: int) -> bool:
        has_changed = self.hear(round_, slots)
        self.next_hearing = round_ + self.test.period
        return has_changed

    def findings(self, name: str, held: Sequence[int], counted: Sequence[int]) -> Findings:
        return Findings(shortlist(self.suspects(held, counted)), (), self.is_disputed(counted))

    def _is_plain(self, members: Sequence[int], live: int) -> bool:
        return False


class LegacyAgent(RelayAgent):
    """It passes records on, speaks and bridges as any 0.2.0 agent does.

    Its own record is of `tracker`'s own sightings. The sum of all records goes to `tracker` as
    summaries, and never from there into a record again, so nothing comes back round.
    """

    store: BundleStore

    def __init__(
        self, tracker: Tracker, name: str, cluster: str, life: int, *, designated: bool = False
    ) -> None:
        design, round_ = tracker.design, tracker.round
        store = BundleStore(design, round_)
        super().__init__(design, store, name, cluster, life, round_, designated=designated)
        self.tracker, self._record = tracker, OwnRecord(tracker, name)
        if design.tracks is None:
            self.watch = _Watch(design, self.ledger)
            self.watch.next_hearing = round_

    def begin_round(self, round_: int, detections: Sequence[Detection] = ()) -> None:
        """After the tracker has observed."""
        self.store.round = round_
        super().begin_round(round_, ())
        others = self.store.total([slot for slot in self._counted if slot != self._own])
        self.store.put(self._own, self._record.updated(self.store, self._own, others))
        self.watch.flags = BLIND * (round_ - self._record.grew_at > rounds_of_news(self.design))
        self.watch.flags |= FAULTY * (self.tracker.origin in self.tracker.estimator.left_out)

    def summaries(self) -> Summaries | None:
        slots = [slot for slot in self._counted if self._is_trusted(self.ledger.labels[slot])]
        if slots in ([], [self._own]):
            return None
        return summaries_of(self.store.total(slots), self.tracker)

    def watchers(self) -> int:
        """How many agents of the team have a sensor that is reporting."""
        return sum(self.store.get(slot).watchers for slot in self._counted)

    def tell_tracker(self) -> None:
        """At the end of a round."""
        if (summaries := self.summaries()) is not None:
            self.tracker.take_summaries(summaries, r.SERVER_ORIGIN)

    def _is_trusted(self, label: Label) -> bool:
        """A total cannot be taken apart, so it might bring back whom the tracker has left out."""
        left_out = self.tracker.estimator.left_out
        return (
            origin_of(label.origin.name) not in left_out
            if label.origin.kind == AGENT
            else not left_out
        )

    def _take(self, packet: Packet) -> None:
        super()._take(self.store.dated(packet, self.ledger))


class LegacyServer(RelayServer):
    """It serves 0.2.0's speakers, and the `LegacyAgent`s that speak for a cluster."""

    def __init__(self, design: Design, life: int, start_round: int) -> None:
        self._bundles, self._tests_records = BundleStore(design, start_round), design.tracks is None
        super().__init__(design, self._bundles, life, start_round)

    def advance(self, round_: int) -> None:
        self._bundles.round, period = max(round_, self.round), self.watch.test.period
        is_due = self._tests_records and round_ // period > self.round // period
        self.watch.next_hearing = round_ + (not is_due)
        super().advance(round_)

    def take_report(self, report: Packet) -> None:
        self.advance(report.round)
        super().take_report(self._bundles.dated(report, self.ledger))
