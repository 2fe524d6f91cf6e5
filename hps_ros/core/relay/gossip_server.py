"""A relay server of a moving state: it passes sightings between clusters, or their totals."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from hps_ros.core.arrays import Floats, Ints, batches
from hps_ros.core.design import Design
from hps_ros.core.estimation import rows as r
from hps_ros.core.estimation.entries import Entry, cluster_code, origin_of, total_entries
from hps_ros.core.estimation.solving import RELATIVE_NOISE
from hps_ros.core.estimation.sums.store import NoRecords
from hps_ros.core.relay.findings import Findings
from hps_ros.core.relay.gossip import MOST_SENDS, Backlog, Picture, Repeats
from hps_ros.core.relay.packets import SPLIT, Packet
from hps_ros.core.relay.server import RelayServer, Speaker

# Agents in other clusters. From about so many, a round's total and its later versions take fewer
# bytes than their sightings do.
MOST_UNSUMMED = 16
_LEAST_GROWTH = 1.04  # in a total's sightings, for which a new version is worth sending
_MOST_VOTES = 2**16 - 1


class GossipServer(RelayServer):
    """It holds each sighting once, whoever reports it, so a split cluster needs no special care.

    It follows the tracks itself, which tells it whom to leave out of a total.
    """

    def __init__(self, design: Design, life: int, start_round: int) -> None:
        super().__init__(design, NoRecords(), life, start_round)
        self.picture = Picture(design, "", start_round)
        self.tracker = self.picture.tracker
        self.tracker.drop_prior()
        self._period, self._length = design.fusion_period, MOST_SENDS * design.fusion_period
        self._repeats = Repeats(design.fusion_period)
        self._plain, self._others = Backlog(self._length), Backlog(self._length)
        self._totals: dict[int, Backlog] = {}  # by the cluster that they leave out
        self._votes: dict[int, Ints] = {}  # of those, by round modulo the log's length
        self._changed_since = start_round + 1
        self._summed_at = start_round

    def advance(self, round_: int) -> None:
        super().advance(round_)
        self.tracker.advance(round_)

    def take_report(self, report: Packet) -> None:
        super().take_report(report)
        if report.news is None:
            return
        if not report.labels and (report.sender in self.speakers or self._has_room()):
            # On a thin radio a label comes only now and then.
            self.speakers[report.sender] = Speaker(report.cluster, 0, self.round)
        self._repeats.hear(report)
        sightings = [entry for entry in report.news.entries if not entry.version]
        news = self.picture.take(report, origin_of(report.sender), sightings)
        self._plain.add(self.round, plain := [entry for entry in news if entry.is_plain])
        self._others.add(self.round, [entry for entry in news if not entry.is_plain])
        self._changed_since = min([self._changed_since, *(entry.key[1] for entry in plain)])

    def answers(self, names: Iterable[str] | None = None) -> dict[str, Packet]:
        answers, news = super().answers(names), self.picture.news(lambda: self.speakers)
        summed = {
            cluster_code(answer.cluster)
            for answer in answers.values()
            if answer.labels[0].members > MOST_UNSUMMED
            or cluster_code(answer.cluster) in self._totals
        }
        if summed:
            self._add_up(summed)
        span = self.round + 1 - self._period, self.round - self._period * self._repeats.sends
        for answer in answers.values():
            cluster, is_split = cluster_code(answer.cluster), bool(answer.labels[0].flags & SPLIT)

            def is_wanted(entry: Entry, own: int = cluster, is_split: bool = is_split) -> bool:
                return is_split or entry.cluster != own

            entries = self._others.chosen(*span, is_wanted)
            if cluster not in summed:
                entries += self._plain.chosen(*span, is_wanted)
            else:
                entries += self._newest_totals(cluster, span)
                if is_split:
                    entries += self._plain.chosen(*span, lambda e, own=cluster: e.cluster == own)  # type: ignore[misc]
            answer.news = news._replace(entries=entries)
        return answers

    def findings(self) -> Findings:
        return self.picture.findings("", lambda: self.speakers)

    def _newest_totals(self, cluster: int, span: tuple[int, int]) -> list[Entry]:
        votes = self._votes[cluster]
        return self._totals[cluster].chosen(
            *span, lambda total: total.version == votes[total.key[1] % len(votes)]
        )

    def _add_up(self, wanted: set[int]) -> None:
        """A new version of each round's total that has grown, for each of these clusters."""
        estimator, now = self.tracker.estimator, self.round
        log, speaking = estimator.log, {cluster_code(s.cluster) for s in self.speakers.values()}
        for cluster in self._totals.keys() - speaking:
            del self._totals[cluster], self._votes[cluster]
        for cluster in wanted - self._totals.keys():
            self._totals[cluster] = Backlog(self._length)
            self._votes[cluster] = np.zeros(log.length, np.int64)
        clusters = np.array(sorted(self._totals))
        sent = np.array([self._votes[cluster] for cluster in clusters.tolist()])
        sent[:, np.arange(max(self._summed_at, now - log.length) + 1, now + 1) % log.length] = 0
        first = max(self._changed_since, log.oldest)
        rows = log.rows[log.since(first)]
        rows = rows[(rows[:, r.COVER] != r.ALONE) & (rows[:, r.ACCEPTED] > 0)]
        rows = rows[estimator.are_allowed(rows)]
        self._changed_since, self._summed_at = now + 1, now
        if len(rows):
            rounds = np.arange(first, now + 1)
            states = estimator.filter.moments(
                estimator.filter.at(rounds, np.zeros_like(rounds))
            ).states
            made: dict[int, list[Entry]] = defaultdict(list)
            for total in _totals(rows, rounds, states, clusters, sent):
                made[total.cluster].append(total)
            for cluster, totals in made.items():
                self._totals[cluster].add(now, totals)
        self._votes = dict(zip(clusters.tolist(), sent, strict=True))


def _totals(rows: Floats, rounds: Ints, states: Floats, clusters: Ints, sent: Ints) -> list[Entry]:
    """`sent` has the votes of the last versions, and is brought up to date.

    Each is a square root of Σ hᵀh/r. Its y is taken about the round's state, so that rounding h
    does no harm far from the frame's origin.
    """
    touched = np.asarray(rows[:, r.H].any(axis=0))
    steps = rows[:, r.ROUND].astype(np.int64) - rounds[0]
    h, size, groups = rows[:, r.H][:, touched], int(touched.sum()), len(clusters) + 1
    right = np.column_stack((h, rows[:, r.Y] - (rows[:, r.H] * states[steps]).sum(axis=1)))
    places = np.minimum(clusters.searchsorted(rows[:, r.COVER]), groups - 2)
    cells = steps * groups + np.where(clusters[places] == rows[:, r.COVER], places, groups - 1)
    counts = np.bincount(cells, rows[:, r.RANK] > 0, len(rounds) * groups).reshape(-1, groups)
    votes = np.minimum(counts.sum(axis=1, keepdims=True) - counts[:, :-1], _MOST_VOTES)
    ring = rounds % sent.shape[1]
    step, cluster = (votes > _LEAST_GROWTH * sent[:, ring].T).nonzero()
    if not (len(step) and size):
        return []
    sent[cluster, ring[step]] = votes = votes[step, cluster].astype(np.int64)
    width, weighted = size * (size + 1), h / rows[:, r.VARIANCE, None]
    sums = np.zeros(len(rounds) * groups * width)
    for part in batches(len(rows), width):
        products = weighted[part, :, None] * right[part, None]
        sums += np.bincount(
            (cells[part, None] * width + np.arange(width)).ravel(), products.ravel(), len(sums)
        )
    by_cluster = sums.reshape(len(rounds), groups, size, size + 1)
    whole = by_cluster.sum(axis=1)[step]
    pairs = whole - by_cluster[step, cluster]
    scales = np.sqrt(whole.diagonal(0, 1, 2))[:, :, None] + 1e-100
    values, vectors = np.linalg.eigh(pairs[:, :, :size] / scales / scales.swapaxes(1, 2))
    is_seen, roots = (
        values[:, :, None] > RELATIVE_NOISE,
        np.sqrt(np.abs(values))[:, :, None] + 1e-100,
    )
    back = vectors.swapaxes(1, 2) * is_seen
    root = (back * roots * scales.swapaxes(1, 2)).astype(np.float32).astype(np.float64)
    y = back @ (pairs[:, :, size:] / scales) / roots + root @ states[step][:, touched, None]
    return total_entries(rounds[step], clusters[cluster], votes, touched, root, y[:, :, 0])
