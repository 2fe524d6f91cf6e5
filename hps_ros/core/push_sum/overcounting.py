"""How much noisier an agent's cluster total is than its information matrix claims.

The total n·z/m counts an observation n/m times where it is made, and once only when it has
spread. With weights c, the noise is Σc²/Σc times what is claimed.
"""

from functools import lru_cache

import numpy as np

from hps_ros.core.arrays import Floats, Ints, add_rows, batches
from hps_ros.core.network import Network

_EXCHANGES = 32
_PROBES = 64
# Factors on the excess, with every message delivered and with none. Under loss, mass waits on
# links, so m is smaller than the graph predicts. Set by simulation.
_STATIC_MARGINS = (1.0, 3.0)
_TRACKING_MARGINS = (1.15, 1.75)


class Overcounting:
    """Predicts that factor from the cluster's graph."""

    def __init__(self, network: Network, agents: Ints, retention: float) -> None:
        excess = _excess_by_exchanges(network, retention)[agents]
        self._first_excess, self._changes = excess[:, 0], np.diff(excess, axis=1)
        self._last_excess = np.maximum(excess[:, -1], 0.0)
        self._exchanges = np.arange(_EXCHANGES - 1)
        self._margins = _STATIC_MARGINS if retention == 1.0 else _TRACKING_MARGINS

    def factors(
        self,
        turnover: Floats,
        delivery_rates: Floats,
        group_sizes: Floats,
        unsettled: Floats | float,
    ) -> Floats:
        """The factor for each agent, given the share of its information that is new each round.

        In a long, thin cluster some excess outlasts the exchanges that were worked out. It is
        scaled by `unsettled`, from 1 to 0, or clusters would be weighted unequally for ever.
        """
        # The chances that an observation lasts from one exchange to the next, and to its first.
        delivered = delivery_rates * (1.0 - turnover)
        lasts = delivered / (turnover + delivered + 1e-12)
        lasts_at_first = delivery_rates + (1.0 - delivery_rates) * lasts
        later = (self._changes * lasts[:, None] ** self._exchanges).sum(axis=1)
        outlasting = self._last_excess * lasts ** (_EXCHANGES - 2)
        later -= (1.0 - unsettled) * outlasting
        excess = np.maximum(self._first_excess + lasts_at_first * later, 0.0)
        excess = np.minimum(excess, group_sizes - 1.0)
        return 1.0 + excess * np.interp(1.0 - delivery_rates, (0.0, 1.0), self._margins)


@lru_cache(maxsize=4)
def _excess_by_exchanges(network: Network, retention: float) -> Floats:
    """For each agent, Σc²/n − 1 over one round's observations, after 0, 1, … lossless exchanges."""
    count = len(network.agents)
    places = np.empty(count, np.int64)
    places[np.concatenate(network.members)] = np.concatenate(
        [np.arange(size) for size in network.cluster_sizes]
    )
    shares = 1.0 / (network.out_degree[:, None] + 1.0)

    def exchange(x: Floats) -> Floats:
        masses = retention * x[:, -1:] + 1.0 - retention
        x = x * (shares * masses / x[:, -1:])
        mixed = x.copy()
        for part in batches(len(network.senders), x.shape[1]):
            add_rows(mixed, network.receivers[part], x[network.senders[part]])
        return mixed

    settled = np.ones((count, 1))
    for _ in range(_EXCHANGES):
        settled = exchange(settled)
    # A column for each origin; in a large cluster origins share columns, with random signs.
    probes = np.zeros((count, min(int(places.max()) + 1, _PROBES)))
    signs = np.random.RandomState(0).choice([-1.0, 1.0], count)
    probes[np.arange(count), places % _PROBES] = signs / (retention * settled[:, 0] + 1 - retention)
    x = np.column_stack([probes * settled, settled])
    sizes = network.cluster_sizes[network.cluster_of]
    excess = np.empty((count, _EXCHANGES))
    for exchanges in range(_EXCHANGES):
        excess[:, exchanges] = sizes * ((x[:, :-1] / x[:, -1:]) ** 2).sum(axis=1) - 1.0
        if retention == 1.0:  # the part that has not left the agent counts once
            unsent = shares[:, 0] ** exchanges / settled[:, 0]
            excess[:, exchanges] -= unsent * (sizes * unsent - 1.0)
        x = exchange(x)
    return excess
