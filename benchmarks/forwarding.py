"""The bytes that forwarding raw observations needs to be as accurate as relay."""

from bisect import bisect_left
from collections import deque
from functools import cache

import numpy as np

from benchmarks.figures import Figure, Figures
from benchmarks.profiles import broadcast_bytes
from hps_ros import Scenario, load_scenario
from hps_ros.sim.baselines.exact_filters import ExactFilters
from hps_ros.sim.loss import deliveries
from hps_ros.sim.scoring import PushSum, score
from hps_ros.sim.speakers import rounds_since_report
from hps_ros.sim.world import World

_AS_ACCURATE = 1.01
_LONGEST_WINDOW = 48
# A row has its origin (2), its age (1) and y (8). Unless all know each other's sensors in advance,
# it also has its variance and h, of which only the two entries for the position are sent.
_BARE_ROW, _WHOLE_ROW = 11, 35


def measure() -> Figures:
    for clusters in (2, 8):
        for loss in (0.3, 0.7):
            network = {"generate": "random_directed", "count": clusters, "size": 8}
            keys = {"profile": "relay", "clusters": network, "loss.probability": loss}
            yield from _compare(load_scenario("tracking", {**keys, "fusion_period": 1}), loss)


def _compare(scenario: Scenario, loss: float) -> Figures:
    relay, since_reports = PushSum(scenario), []
    ours = score(
        relay, scenario, 1, 1, lambda _: since_reports.append(rounds_since_report(relay.simulation))
    ).rmse

    @cache
    def forwarded(window: int) -> tuple[float, float]:
        peer = _Forwarding(scenario, window, since_reports)
        return score(peer, scenario, 1).rmse, peer.rows_sent / scenario.rounds

    windows = range(_LONGEST_WINDOW)
    window = bisect_left(windows, True, key=lambda w: forwarded(w)[0] <= _AS_ACCURATE * ours)
    rmse, rows = forwarded(window)
    clusters = len(scenario.design.network.clusters)
    yield Figure(f"{clusters} clusters of 8, {loss:.0%} loss: relay's RMSE", ours, "m")
    yield Figure("  relay", broadcast_bytes(scenario), "bytes a round", at_most=2000)
    yield Figure(f"  forwarding, with a window of {window + 1} rounds: RMSE", rmse, "m")
    yield Figure("    rows that describe themselves", rows * _WHOLE_ROW, "bytes a round")
    yield Figure("    bare values, of sensors known to all", rows * _BARE_ROW, "bytes a round")


class _Forwarding:
    """Each agent broadcasts every row that it knows, until that is over `window` rounds old.

    It has the same links, drops and speakers as relay, and refilters the window in every round.
    """

    def __init__(self, scenario: Scenario, window: int, since_reports: list[np.ndarray]) -> None:
        design = scenario.design
        self._design, self._filters = design, ExactFilters(design)
        self._world, self._deliveries = World(scenario), deliveries(scenario)
        self._world.next()
        self._since_reports = iter(since_reports)
        count = len(design.network.agents)
        self._rows = deque(maxlen=window + 1)  # newest first
        self._known = np.zeros((count, window + 1, count), bool)  # by holder, age and origin
        self._settled = np.repeat(self._filters.prior[None], count, axis=0)
        self._means = np.zeros((count, design.dimension))
        self.rows_sent = 0.0  # the mean over agents

    def step(self) -> np.ndarray:
        rows, truth = self._world.next()
        self._rows.appendleft(rows)
        self._exchange()
        pairs = self._settled
        for age in reversed(range(len(self._rows))):
            rows = self._rows[age]
            news = self._filters.observed(rows, self._known[:, age, rows.agent])
            pairs = self._filters.predicted(pairs, self._means) + news
            if age == self._rows.maxlen - 1:
                self._settled = pairs
        self._means = self._filters.means(pairs, self._means)
        return truth

    def states(self) -> np.ndarray:
        return self._means

    def _exchange(self) -> None:
        network, known = self._design.network, np.roll(self._known, 1, axis=1)
        known[:, 0] = hears = np.eye(len(known), dtype=bool)
        self.rows_sent += known.sum() / len(known)  # each agent observes one row a round
        delivered = next(self._deliveries)
        hears[network.receivers[delivered], network.senders[delivered]] = True
        heard = hears.astype(np.float32) @ known.reshape(len(known), -1).astype(np.float32)
        self._known = heard.reshape(known.shape) > 0
        since_report = next(self._since_reports)
        self._known[np.isfinite(since_report)] |= self._known[since_report == 0].any(axis=0)
