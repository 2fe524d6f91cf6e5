"""Which links deliver in each round, and which messages to and from the server."""

from collections.abc import Iterator
from itertools import count, repeat

import numpy as np

from hps_ros.core.arrays import Bools
from hps_ros.scenario.model import (
    AcousticLoss,
    BernoulliLoss,
    BoundedGeometricLoss,
    NoLoss,
    Scenario,
    TraceLoss,
)
from hps_ros.sim.acoustic import AcousticChannel
from hps_ros.sim.ranges import links_in_range
from hps_ros.sim.streams import Stream, generator

_DRAWS_AT_ONCE = 1 << 14


def deliveries(scenario: Scenario) -> Iterator[Bools]:
    """For rounds 1, 2, …: a flag for each link, true if its message arrives."""
    if scenario.radio_range is None:
        return _not_lost(scenario)
    rounds = enumerate(_not_lost(scenario), start=1)
    return (arrives & links_in_range(scenario, round_) for round_, arrives in rounds)


def _not_lost(scenario: Scenario) -> Iterator[Bools]:
    loss, links = scenario.loss, len(scenario.design.network.senders)
    random = generator(scenario.seed, Stream.LOSS)
    match loss:
        case NoLoss():
            return repeat(np.ones(links, bool))
        case BernoulliLoss():
            return _coin_flips(random, links, 1.0 - loss.probability)
        case BoundedGeometricLoss():
            return _bounded_geometric(random, links, loss.window)
        case TraceLoss():
            return _trace(loss, links)
        case AcousticLoss():
            return AcousticChannel(scenario).deliveries(random)
    raise ValueError(f"unknown loss model {loss!r}")


def server_deliveries(scenario: Scenario) -> Iterator[tuple[Bools, Bools]]:
    """For rounds 1, 2, …, fusion or not: by agent, whether its report arrives, and its answer.

    The two are independent. Where the answer is a reply, it needs the report to arrive as well.
    """
    agents = len(scenario.design.network.agents)
    if not scenario.server_loss:
        return repeat((np.ones(agents, bool), np.ones(agents, bool)))
    random = generator(scenario.seed, Stream.SERVER_LOSS)
    flips = _coin_flips(random, 2 * agents, 1.0 - scenario.server_loss)
    return ((both[:agents], both[agents:]) for both in flips)


def _coin_flips(random: np.random.Generator, links: int, probability: float) -> Iterator[Bools]:
    rounds = 1 + _DRAWS_AT_ONCE // max(links, 1)
    while True:
        yield from random.random((rounds, links)) < probability


def _bounded_geometric(random: np.random.Generator, links: int, window: int) -> Iterator[Bools]:
    """Gaps of min(B, Geometric(1/(1.5 B))) rounds."""
    deadlines = np.full(links, window)
    for round_, lucky in enumerate(_coin_flips(random, links, 1 / (1.5 * window)), start=1):
        delivered = lucky | (deadlines == round_)
        np.putmask(deadlines, delivered, round_ + window)
        yield delivered


def _trace(loss: TraceLoss, links: int) -> Iterator[Bools]:
    for round_ in count(1):
        first, last = loss.rounds.searchsorted((round_, round_ + 1))
        delivered = np.ones(links, bool)
        delivered[loss.links[first:last]] = False
        yield delivered
