"""Scores a fleet's logs against Kalman filters of the same observations, in the same rounds.

An estimate's error is the central filter's error plus its distance from that filter, and the two
are independent. So the first is replaced by its known variance, which takes the luck out of it.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy.stats import chi2

from benchmarks.fleet_trials import news
from hps_ros.core.arrays import Floats, Ints
from hps_ros.nodes.agent.real_time import BEGINS_AT
from hps_ros.sim.baselines.exact_filters import ExactFilters
from hps_ros.sim.world import World
from support.radio_fleet import RATE_HZ, RadioFleet, Setting, usual_loss

_WIDE_PRIOR = 1e-8  # information


class Scores:
    """Stops the fleet. Its arrays hold squared position errors by round and robot, or NaN.

    `usual` is the bound for the hosts in `whole`, were they to run undisturbed at the usual loss.
    """

    def __init__(self, fleet: RadioFleet, whole: Sequence[str] = ()) -> None:
        self._fleet, self.end = fleet, fleet.stop()
        self._filters = ExactFilters(fleet.world.design)
        self._read_estimates()
        self._read_world()
        self._central = self._filter_centrally(self._seen)
        self.nodes = self._expected(self._positions, self._central)
        self.true = np.square(self._positions - self._truth[:, None]).sum(axis=-1)
        self.arrivals = self._bound(news.by_arrivals(fleet, self.end), self._seen)
        self.links = self._bound(news.by_loss_rates(fleet, fleet.settings, self.end), self._seen)
        calm = Setting(0, frozenset(whole or fleet.names), usual_loss)
        all_seen = np.tile([name in calm.running for name in fleet.robots], (self.end, 1))
        self.usual = self._bound(news.by_loss_rates(fleet, [calm], self.end), all_seen)

    def error(self, squares: Floats, rounds: range, robots: Sequence[str] = ()) -> float:
        """The root mean square, where the nodes gave an estimate."""
        cells = self._cells(rounds, robots)
        return float(np.sqrt(squares[cells][np.isfinite(self.nodes[cells])].mean()))

    def ratio(self, yardstick: Floats, rounds: range, robots: Sequence[str] = ()) -> float:
        return self.error(self.nodes, rounds, robots) / self.error(yardstick, rounds, robots)

    def worst_second(self, rounds: range, robots: Sequence[str] = ()) -> float:
        """Any one robot's error over any second, against its usual error over the whole run."""
        worst = 0.0
        for name in robots or self._fleet.robots:
            squares = self.nodes[self._cells(rounds, [name])][:, 0]
            usual = self.usual[RATE_HZ:, self._fleet.robots.index(name)]
            sums, counts = (
                np.convolve(x, np.ones(RATE_HZ), "valid")
                for x in (np.nan_to_num(squares), np.isfinite(squares))
            )
            means = sums[counts > RATE_HZ / 2] / counts[counts > RATE_HZ / 2]
            worst = max(worst, float(np.sqrt(means.max(initial=0.0) / np.nanmean(usual))))
        return worst

    def on_time(self, rounds: range, robots: Sequence[str] = ()) -> float:
        """The percentage of running robots' rounds with an estimate before the next round."""
        cells = self._cells(rounds, robots)
        return 100 * float(self._on_time[cells][self._seen[cells]].mean())

    def coverage(self, rounds: range) -> float:
        """The percentage of the nodes' 95% ellipses that hold the truth."""
        scores = self._in_sigmas()[self._cells(rounds)] ** 2
        return 100 * float((scores[np.isfinite(scores)] < chi2.ppf(0.95, 2)).mean())

    def worst_while_ok(self) -> tuple[float, float]:
        """The largest error that came with a status `ok`: in metres, and in its own sigmas."""
        is_ok = np.zeros(self.true.shape, bool)
        for column, name in enumerate(self._fleet.robots):
            for line in self._fleet.lines(name, "message"):
                if line["message"] == "ok" and line["round"] <= self.end:
                    is_ok[line["round"] - 1, column] = True
        return np.sqrt(np.nanmax(self.true[is_ok])), np.nanmax(self._in_sigmas()[is_ok])

    def warnings(self, rounds: range) -> Counter[str]:
        """How many statuses showed each condition."""
        return Counter(
            condition
            for name in self._fleet.robots
            for line in self._fleet.lines(name, "message")
            for condition in line["message"].split(", ")
            if line["round"] in rounds
        )

    def _in_sigmas(self) -> Floats:
        errors = self._positions - self._truth[:, None]
        weighted = np.linalg.solve(self._covariances, errors[..., None])[..., 0]
        return np.sqrt((errors * weighted).sum(axis=-1))

    def _cells(self, rounds: range, robots: Sequence[str] = ()) -> tuple[slice, list[int]]:
        everyone = self._fleet.robots
        return slice(rounds.start, rounds.stop), [everyone.index(x) for x in robots or everyone]

    def _read_estimates(self) -> None:
        fleet, shape = self._fleet, (self.end, len(self._fleet.robots))
        self._positions = np.full((*shape, 2), np.nan)
        self._covariances = np.tile(np.eye(2), (*shape, 1, 1))
        self._on_time, self._seen = np.zeros(shape, bool), np.zeros(shape, bool)
        for column, name in enumerate(fleet.robots):
            stopped = [x.since for x in fleet.settings if name not in x.running]
            last = None
            for line in fleet.lines(name, "state"):
                if (round_ := line["round"]) >= self.end:
                    break
                x, y, _, _, xx, xy, _, _, yy = line["state"][:9]
                self._positions[round_, column] = x, y
                self._covariances[round_, column] = (xx, xy), (xy, yy)
                age = line["time"] / fleet.world.design.period_ns - fleet.origin - round_
                self._on_time[round_, column] = age < 1 + BEGINS_AT
                goes_on = last is not None and not any(last <= x <= round_ for x in stopped)
                self._seen[last if goes_on else round_ : round_ + 1, column] = True
                last = round_

    def _read_world(self) -> None:
        world, index = World(self._fleet.world), self._fleet.world.design.network.agent_index
        agents = np.array([index[name] for name in self._fleet.robots])
        played = [world.next() for _ in range(self.end)]
        self._truth = np.array([truth[:2] for _, truth in played])
        self._observed = np.array(  # [Y | y] by round and robot
            [self._filters.observed(seen, seen.agent == agents[:, None]) for seen, _ in played]
        )

    def _predicted(self, pairs: Floats) -> Floats:
        return self._filters.predicted(pairs, np.zeros(pairs.shape[:2]))

    def _filter_centrally(self, seen: np.ndarray) -> Floats:
        pairs = np.einsum("tr,trij->tij", seen, self._observed)
        for round_ in range(1, self.end):
            pairs[round_] += self._predicted(pairs[round_ - 1 : round_])[0]
        return pairs

    def _bound(self, newest: Ints, seen: np.ndarray) -> Floats:
        """Each holder refilters from the central filter's last round that it wholly knows."""
        central, shape = self._filter_centrally(seen), newest.shape[:3]
        rounds = np.broadcast_to(np.arange(self.end)[:, None], shape).ravel()
        newest = newest.reshape(len(rounds), -1)
        coming = np.where(seen, np.arange(self.end)[:, None], self.end)
        coming = np.minimum.accumulate(coming[::-1])[::-1]  # each robot's next observation
        unknown = np.take_along_axis(coming, np.clip(newest + 1, 0, self.end - 1), axis=0)
        lags = np.clip(rounds + 1 - unknown.min(axis=1), 0, rounds)
        lags[~np.broadcast_to(seen, shape).ravel()] = 0
        pairs = central[rounds - lags]
        for lag in range(lags.max() - 1, -1, -1):
            some = np.flatnonzero(lags > lag)
            then = rounds[some] - lag
            known = seen[then] & (newest[some] >= then[:, None])
            pairs[some] = self._predicted(pairs[some])
            pairs[some] += np.einsum("hr,hrij->hij", known, self._observed[then])
        return self._expected(_solved(pairs)[0].reshape(*shape, 2), central).mean(axis=0)

    def _expected(self, positions: Floats, central: Floats) -> Floats:
        means, variances = _solved(central)
        return np.square(positions - means[:, None]).sum(axis=-1) + variances[:, None]


def _solved(pairs: Floats) -> tuple[Floats, Floats]:
    """The positions, and the sums of their variances."""
    covariances = np.linalg.inv(pairs[:, :, :-1] + _WIDE_PRIOR * np.eye(pairs.shape[1]))
    means = np.einsum("hij,hj->hi", covariances[:, :2], pairs[:, :, -1])
    return means, covariances[:, 0, 0] + covariances[:, 1, 1]
