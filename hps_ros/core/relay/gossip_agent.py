"""A relay agent of a moving state, or of several targets: it passes on sightings, not sums."""

from collections import Counter
from collections.abc import Sequence

from hps_ros.core.association.many_targets import ManyTargets
from hps_ros.core.association.shown import Tracks
from hps_ros.core.association.tracker import OneTarget
from hps_ros.core.calibration.watch import make_calibration
from hps_ros.core.design import Design
from hps_ros.core.estimation import rows as r
from hps_ros.core.estimation.entries import Entry, origin_of
from hps_ros.core.estimation.estimates import Estimates
from hps_ros.core.estimation.sums.store import NoRecords
from hps_ros.core.models.detection import Detection
from hps_ros.core.relay.agent import RelayAgent
from hps_ros.core.relay.findings import Findings
from hps_ros.core.relay.gossip import MOST_SENDS, Backlog, Picture, Repeats
from hps_ros.core.relay.packets import News, Packet


class GossipAgent(RelayAgent):
    """Its records are empty, and only say who is there. Who speaks and bridges is as with sums."""

    def __init__(
        self,
        design: Design,
        name: str,
        cluster: str,
        life: int,
        start_round: int,
        *,
        designated: bool = False,
    ) -> None:
        self.picture = Picture(design, name, start_round)
        self.tracker = self.picture.tracker
        self.calibration = make_calibration(self.tracker, name)
        self._backlog = Backlog(MOST_SENDS * design.fusion_period)
        self._repeats, self._server_repeats = Repeats(1), Repeats(design.fusion_period)
        self._previous_round = start_round - 1
        super().__init__(
            design, NoRecords(), name, cluster, life, start_round, designated=designated
        )
        self.match = self.tracker.match
        self._news = News()
        if design.radio is None:
            self._news = self.picture.news(self._member_names)

    def observe_start(self, detections: Sequence[Detection]) -> None:
        detections = self.calibration.corrected(detections)
        self._backlog.add(self.round, self.tracker.observe(self.match.at_start(detections)))

    def begin_round(self, round_: int, detections: Sequence[Detection]) -> None:
        # The summaries are of the last round, so that no replay is needed before it can send.
        if self.design.radio is None:
            self._news = self.picture.news(self._member_names)
        self._previous_round = self.round
        super().begin_round(round_, ())
        self.tracker.advance(round_)
        detections = self.calibration.corrected(detections)
        if self.calibration.is_named:
            self.picture.name_suspect(self.name, not self.calibration.is_left_out)
        self._backlog.add(round_, self.tracker.observe(detections))
        if self.design.radio is not None:  # where they may be all that gets through
            self._news = self.picture.news(self._member_names)

    def broadcast(self) -> Packet:
        return self._with_news(super().broadcast(), self._fresh(with_totals=True))

    def bridge(self) -> Packet:
        return self._with_news(super().bridge(), self._fresh(with_totals=False))

    def report(self) -> Packet:
        """Its cluster's sightings, and those of any that it is bridging to the server."""
        cluster, period, is_bridge = self.tracker.cluster, self.design.fusion_period, self._totals
        after = self.round + 2  # what has come in this round is in the next one's batch
        entries = self._backlog.chosen(
            after - period - (self.round - self._previous_round),
            after - period * self._server_repeats.sends - 1,
            lambda entry: not entry.version and (entry.cluster == cluster or bool(is_bridge)),
        )
        return self._with_news(super().report(), entries)

    def receive(self, packet: Packet) -> None:
        if packet.cluster == self.cluster and packet.sender not in ("", self.name):
            self._repeats.hear(packet)
        super().receive(packet)

    def receive_answer(self, packet: Packet) -> None:
        self._server_repeats.hear(packet)
        super().receive_answer(packet)

    def receive_bridge(self, packet: Packet) -> None:
        if packet.cluster != self.cluster:
            self._repeats.hear(packet)
        super().receive_bridge(packet)

    def estimate(self) -> Estimates:
        if isinstance(self.tracker, OneTarget):
            return self.tracker.estimate()
        return Estimates.unknown(self.design.dimension)

    def tracks(self) -> Tracks:
        assert isinstance(self.tracker, ManyTargets)
        return self.tracker.tracks()

    def findings(self) -> Findings:
        found = self.picture.findings(self.name, self._member_names)
        return found._replace(calibration=self.calibration.status())

    def set_gate(self, gate: float | None) -> None:
        self.tracker.estimator.gate = gate

    def rejected(self) -> Counter[str]:
        self.tracker.refresh()
        return self.tracker.rejected()

    def doubts_fix(self) -> bool:
        return self.tracker.estimator.doubts_fix()

    def _join(self, cluster: str, life: int, designated: bool) -> None:
        self.tracker.join(cluster)
        super()._join(cluster, life, designated)

    def _drop_prior(self) -> None:
        self.tracker.drop_prior()

    def _take(self, packet: Packet) -> None:
        super()._take(packet)
        if packet.news is not None:
            is_answer = packet.sender in ("", self.name)
            sender = r.SERVER_ORIGIN if is_answer else origin_of(packet.sender)
            self._backlog.add(
                self.round + 1, self.picture.take(packet, sender, packet.news.entries)
            )

    def _fresh(self, with_totals: bool) -> list[Entry]:
        holds = self.tracker.estimator.log.holds
        return self._backlog.chosen(
            self._previous_round + 1,
            self.round + 1 - self._repeats.sends,
            lambda entry: not entry.version or (with_totals and holds(entry)),
        )

    def _with_news(self, packet: Packet, entries: list[Entry]) -> Packet:
        packet.news = self._news._replace(entries=entries)
        return packet

    def _member_names(self) -> list[str]:
        return [label.origin.name for label in self.members()]
