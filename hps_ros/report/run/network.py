"""A run's clusters and links, with the share of messages that each delivered."""

import heapq
import math
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from hps_ros.errors import InputError
from hps_ros.formats.runs.reader import number_or_nan, rows
from hps_ros.formats.tables.writer import cell_text
from hps_ros.report.markup import (
    Html,
    card,
    compact,
    counted,
    figure,
    shortened,
    table,
    tag,
)
from hps_ros.report.run.samples import spread

_MOST_DRAWINGS = 8
_MOST_DRAWN_AGENTS, _MOST_DRAWN_LINKS = 1_200, 4_000  # in all drawings together
_MOST_TILES = 400
_WEAKEST_LINKS = 5
_BINS = 20


class Team:
    """agents.csv. Clusters are numbered as they first appear."""

    def __init__(self, folder: Path, size: int) -> None:
        self.path = folder / "agents.csv"
        numbers: dict[str, int] = {}
        self.cluster_of = {
            agent: numbers.setdefault(cluster, len(numbers))
            for agent, cluster in rows(self.path, agent=str, cluster=cell_text)
        }
        self.is_whole = len(self.cluster_of) >= size
        self.clusters = list(map(shortened, numbers))
        self.sizes = [0] * len(numbers)
        for cluster in self.cluster_of.values():
            self.sizes[cluster] += 1

    def some_agents(self, most: int) -> list[str]:
        names = list(self.cluster_of)
        return [names[pick] for pick in spread(len(names), most)]


class Links:
    """links.csv, summed up."""

    def __init__(self, folder: Path, team: Team) -> None:
        self._path, self._team = folder / "links.csv", team
        self._counts, self._sent, self._delivered = ([0] * len(team.clusters) for _ in range(3))
        self._histogram = [0] * _BINS
        self._crossing = self._crossed = 0  # links between clusters, and what they delivered
        self._weakest = heapq.nsmallest(_WEAKEST_LINKS, self._tally())
        self.count = sum(self._counts)
        self.rate = _share(sum(self._delivered), sum(self._sent))

    def card(self) -> Html:
        clusters = len(self._team.clusters)
        by_rate = sorted(range(clusters), key=self._weakest_first)
        drawn = sorted(islice(self._fitting(by_rate), _MOST_DRAWINGS))
        stride = math.ceil(sum(self._counts[cluster] for cluster in drawn) / _MOST_DRAWN_LINKS)
        tiled = sorted(by_rate[:_MOST_TILES]) if len(drawn) < clusters else []
        notes = []
        if tiled:
            notes.append("A square is a cluster, coloured by its delivery rate.")
        if 0 < len(tiled) < clusters:
            notes.append(f"Only the worst {len(tiled)} have one.")
        if tiled and drawn:
            notes.append(f"The drawings show the worst {len(drawn)} of {clusters:,}.")
        if stride:
            notes.append("An arrow is a link, coloured by the share of its messages that arrived.")
        if stride > 1:
            notes.append(f"One link in {stride} is drawn.")
        if drawn:
            notes.append("A ring marks a cluster's designated agent.")
        if self._crossing:
            notes.append(
                f"Left out: {counted(self._crossing, 'link')} between clusters, which delivered "
                f"{counted(self._crossed, 'message')}."
            )
        drawing = figure(
            "network",
            drawings=self._drawings(drawn, stride),
            tiles=[self._facts(cluster) for cluster in tiled],
        )
        return card("Network", " ".join(notes), drawing, self._details())

    def _details(self) -> Html | None:
        if not self._weakest:
            return None
        weakest = table(
            ("weakest links", "delivered", "sent", "rate"),
            (
                (f"{sender} → {receiver}", f"{delivered:,}", f"{sent:,}", f"{rate:.1%}")
                for rate, sender, receiver, sent, delivered in self._weakest
            ),
        )
        return tag("div", figure("histogram", counts=self._histogram), weakest, class_="columns")

    def _rows(self) -> Iterator[tuple[int | None, str, str, int, int]]:
        """Each link after its cluster, which is None if it joins two."""
        cluster_of = self._team.cluster_of
        for sender, receiver, sent, delivered in rows(
            self._path, sender=str, receiver=str, sent=int, delivered=int
        ):
            if sender not in cluster_of or receiver not in cluster_of:
                if not self._team.is_whole:
                    continue
                raise InputError(
                    f"{self._path}: the link {sender} → {receiver} is in no cluster of agents.csv."
                )
            cluster = cluster_of[sender] if cluster_of[sender] == cluster_of[receiver] else None
            yield cluster, sender, receiver, sent, delivered

    def _tally(self) -> Iterator[tuple[float, str, str, int, int]]:
        for cluster, sender, receiver, sent, delivered in self._rows():
            if cluster is None:
                self._crossing += 1
                self._crossed += delivered
                continue
            self._counts[cluster] += 1
            self._sent[cluster] += sent
            self._delivered[cluster] += delivered
            if (rate := _share(delivered, sent)) is not None:
                self._histogram[min(int(rate * _BINS), _BINS - 1)] += 1
                yield rate, sender, receiver, sent, delivered

    def _weakest_first(self, cluster: int) -> float:
        rate = _share(self._delivered[cluster], self._sent[cluster])
        return math.inf if rate is None else rate

    def _fitting(self, clusters: list[int]) -> Iterator[int]:
        room = _MOST_DRAWN_AGENTS
        for cluster in clusters:
            if self._team.sizes[cluster] <= room:
                room -= self._team.sizes[cluster]
                yield cluster

    def _facts(self, cluster: int) -> dict[str, Any]:
        return {
            "number": cluster,
            "name": self._team.clusters[cluster],
            "size": counted(self._team.sizes[cluster], "agent"),
            "rate": _share(self._delivered[cluster], self._sent[cluster]),
        }

    def _drawings(self, clusters: list[int], stride: int) -> list[dict[str, Any]]:
        drawings = {n: {**self._facts(n), "agents": [], "links": []} for n in clusters}
        places: dict[str, int] = {}
        for name, designated, x, y in rows(
            self._team.path, agent=str, designated=int, x=number_or_nan, y=number_or_nan
        ):
            if drawing := drawings.get(self._team.cluster_of[name]):
                places[name] = len(drawing["agents"])
                agent = {"name": name, "designated": designated, "at": compact([x, y], 10)}
                drawing["agents"].append(agent)
        links = (row for row in self._rows() if row[0] in drawings)
        for _, sender, receiver, sent, delivered in islice(links, 0, None, stride or 1):
            link = [places[sender], places[receiver], _share(delivered, sent)]
            drawings[self._team.cluster_of[sender]]["links"].append(link)
        return list(drawings.values())


def _share(delivered: int, sent: int) -> float | None:
    return round(min(max(delivered / sent, 0.0), 1.0), 4) if sent > 0 else None
