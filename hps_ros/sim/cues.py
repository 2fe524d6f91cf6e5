"""Carries the agents' cues over the links that deliver, and through the server."""

from collections import defaultdict
from functools import partial

import numpy as np

from hps_ros.core.arrays import Bools
from hps_ros.core.design import Design
from hps_ros.core.estimation.locating.cues import Cue, CueBook, cues_of
from hps_ros.core.estimation.locating.locator import Locator
from hps_ros.core.models.detection import TeamDetections


class CueRadio:
    """A round is `heard` for any agent, `measure`, and `exchange`. It is idle until a first cue."""

    def __init__(self, design: Design) -> None:
        self._design = design
        self._books: dict[int, CueBook] = defaultdict(partial(CueBook, design))
        self._server = CueBook(design)

    @property
    def is_idle(self) -> bool:
        return not self._books

    def heard(self, agent: int, round_: int) -> list[Cue]:
        return self._books[agent].newest(round_) if agent in self._books else []

    def measure(self, round_: int, detections: TeamDetections) -> None:
        for agent, own in detections.items():
            if cues := cues_of(self._design.network.agents[agent], round_, own):
                self._books[agent].take(cues)

    def exchange(self, round_: int, delivered: Bools, heard: Bools, answered: Bools) -> None:
        """By link; and by agent, whether it would reach the server, and the server it."""
        books, network = self._books, self._design.network
        sent = {agent: book.newest(round_) for agent, book in books.items()}
        ends = network.senders[delivered].tolist(), network.receivers[delivered].tolist()
        for sender, receiver in zip(*ends, strict=True):
            if sender in sent:
                books[receiver].take(sent[sender])
        if round_ % self._design.fusion_period:
            return
        # A cluster whose designated agent cannot reach the server speaks through one that can.
        able = np.flatnonzero(heard & ~heard[network.designated][network.cluster_of])
        stand_ins = able[np.unique(network.cluster_of[able], return_index=True)[1]]
        speakers = np.append(network.designated[heard[network.designated]], stand_ins)
        for speaker in speakers.tolist():
            self._server.take(books[speaker].newest(round_))
        everything = self._server.newest(round_)
        for speaker in speakers[answered[speakers]].tolist():
            books[speaker].take(everything)

    def restart(self, agent: int) -> None:
        self._books.pop(agent, None)


class TeamLocators:
    """Each agent's `Locator`, with the cues that have reached it."""

    def __init__(self, design: Design) -> None:
        self.radio = CueRadio(design)
        self._design = design
        self._locators: dict[int, Locator] = {}

    def guided(self, round_: int, detections: TeamDetections) -> TeamDetections:
        design, locators = self._design, self._locators
        if design.relays_sightings:  # a replay linearises for itself
            return detections
        for agent, own in detections.items():
            if agent not in locators and not all(each.model.is_linear for each in own):
                locators[agent] = Locator(design, design.network.agents[agent])
        if not locators:
            return detections
        guided = dict(detections)
        for agent, locator in locators.items():
            locator.book.take(self.radio.heard(agent, round_))
            if own := locator.guided(round_, detections.get(agent, ())):
                guided[agent] = own
        self.radio.measure(round_, detections)
        return guided

    def restart(self, agent: int) -> None:
        self._locators.pop(agent, None)
        self.radio.restart(agent)
