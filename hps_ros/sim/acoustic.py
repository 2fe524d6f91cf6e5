"""An underwater channel: unslotted sending, slow propagation, collisions and half-duplex modems."""

import math
from collections.abc import Iterator

import numpy as np

from hps_ros.core.arrays import Bools, Floats, Ints
from hps_ros.errors import InputError
from hps_ros.scenario.model import AcousticLoss, Scenario

_NO_LINK = -1
_ARRIVALS_AT_ONCE = 1 << 14
_MOST_ROUNDS_AT_ONCE = 1 << 10
_MOST_FLAGS_AT_ONCE = 1 << 26
_MOST_ARRIVALS = 10_000_000  # held in memory at a time


class AcousticChannel:
    """A path leads from each agent to everyone whom its packets reach, itself included.

    A packet is received if no other overlaps it there. The path to oneself makes modems
    half-duplex. A link delivers in the round in which a reception on it ends.
    """

    def __init__(self, scenario: Scenario) -> None:
        loss, positions, network = scenario.loss, scenario.positions, scenario.design.network
        assert isinstance(loss, AcousticLoss)
        assert positions is not None
        self._loss, self._period = loss, 1.0 / scenario.design.rate_hz
        self._agents, self._links = len(positions), len(network.senders)

        # As source · N + listener, so that sorting groups the paths by source.
        linked = network.senders * self._agents + network.receivers
        paths = np.union1d(_paths_in_range(scenario, positions, loss.interference_range), linked)
        sources, self._listeners = np.divmod(paths, self._agents)
        self._link_of = np.full(len(paths), _NO_LINK)
        self._link_of[paths.searchsorted(linked)] = np.arange(self._links)
        self._path_counts = np.bincount(sources)
        distances = np.linalg.norm(positions[sources] - positions[self._listeners], axis=1)
        self._delays = distances / loss.sound_speed

        # How long after it starts a packet can still spoil one whose reception has not ended.
        self._memory = float(self._delays.max()) + 2 * loss.packet_duration
        per_second = len(paths) * loss.send_rate
        _check_size(scenario, per_second * (self._period + self._memory))
        rounds = _ARRIVALS_AT_ONCE / max(per_second * self._period, 1.0)
        self._rounds_at_once = min(
            math.ceil(rounds), _MOST_ROUNDS_AT_ONCE, _MOST_FLAGS_AT_ONCE // max(self._links, 1)
        )

    def deliveries(self, random: np.random.Generator) -> Iterator[Bools]:
        span = self._rounds_at_once * self._period
        senders, times = np.zeros(0, np.int64), np.zeros(0)
        while True:
            count = random.poisson(self._agents * self._loss.send_rate * span)
            senders = np.concatenate([senders, random.integers(self._agents, size=count)])
            times = np.concatenate([times, random.random(count) * span])
            links, ends = self.receptions(senders, times)
            rounds = np.floor(ends / self._period).astype(np.int64)
            now = (rounds >= 0) & (rounds < self._rounds_at_once)
            delivered = np.zeros((self._rounds_at_once, self._links), bool)
            delivered[rounds[now], links[now]] = True
            yield from delivered
            # Times count from the start of the block, so they stay precise in a run of any length.
            lingering = times > span - self._memory
            senders, times = senders[lingering], times[lingering] - span

    def receptions(self, senders: Ints, times: Floats) -> tuple[Ints, Floats]:
        """For packets that start at these times: the links on which one gets through, and when."""
        counts = self._path_counts[senders]
        shifts = np.cumsum(self._path_counts)[senders] - np.cumsum(counts)
        paths = np.arange(counts.sum()) + np.repeat(shifts, counts)
        arrivals = np.repeat(times, counts) + self._delays[paths]
        order = np.lexsort((arrivals, self._listeners[paths]))
        paths, arrivals = paths[order], arrivals[order]
        duration = self._loss.packet_duration
        overlaps = (np.diff(self._listeners[paths]) == 0) & (np.diff(arrivals) < duration)
        received = self._link_of[paths] != _NO_LINK
        received[1:] &= ~overlaps
        received[:-1] &= ~overlaps
        return self._link_of[paths[received]], arrivals[received] + duration


def _paths_in_range(scenario: Scenario, positions: Floats, reach: float) -> Ints:
    count = len(positions)
    if reach >= np.linalg.norm(np.ptp(positions, axis=0)):
        _check_size(scenario, count**2)
        return np.arange(count**2)
    from scipy.spatial import KDTree

    tree = KDTree(positions)
    _check_size(scenario, tree.count_neighbors(tree, reach))
    first, second = tree.query_pairs(reach, output_type="ndarray").astype(np.int64).T
    own = np.arange(count) * (count + 1)
    return np.concatenate([first * count + second, second * count + first, own])


def _check_size(scenario: Scenario, arrivals: float) -> None:
    if arrivals > _MOST_ARRIVALS:
        raise InputError(
            f"{scenario.path or scenario.name}: loss: the acoustic model would follow "
            f"{arrivals:.3g} arrivals at a time, past the limit of {_MOST_ARRIVALS:,}. "
            "Lower loss.interference_range or loss.send_rate."
        )
