"""An ordinary Kalman filter for each track, which keeps its last rounds so that it can replay them.

It is in information form, J = [Y | y | G], so "nothing is known" is zero. A round is

    predict:  J ← (Aᵀ + Y·A⁻¹Q)⁻¹·[Y·A⁻¹ | y | G]
    update:   J ← J + Σ hᵀ[h | y | g]/r
    estimate: w = Y⁻¹y, with the covariance P + (PG)(PG)ᵀ, where P = Y⁻¹

G has d columns for each origin with a stated bias, which adds G·e to y and never averages out.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from hps_ros.core.arrays import Bools, Floats, Ints, batches
from hps_ros.core.estimation import rows as r
from hps_ros.core.estimation.solving import (
    HARMLESS_PULL,
    ridged,
    solve_pairs,
    without_noise,
)
from hps_ros.core.linalg import inv, solve
from hps_ros.core.models.motion import Motion, position_axes
from hps_ros.limits import NEVER

_OWN_SHARES = np.linspace(1.0, 0.0, 17)  # that covariance intersection tries
_MOST_BIASES = 64  # further origins share theirs, which errs on the safe side
_BOUND_REACHED = 2.0  # times a component's largest likely variance


class Moments(NamedTuple):
    """A stack of Gaussians. `spreads` is what stated biases add to the covariances."""

    states: Floats
    covariances: Floats
    spreads: Floats | None = None

    def whole(self) -> Floats:
        return self.covariances if self.spreads is None else self.covariances + self.spreads


class Told(NamedTuple):
    """Estimates of distinct tracks at one round, which may share anything with the holder's."""

    keys: Ints
    pairs: Floats  # [Y | y]
    biases: Floats  # the standard deviation of a lasting error in the position


class FixedLagFilter:
    """Arrays go by slot, as `keys` does. `present` is valid after a replay."""

    def __init__(self, motion: Motion, length: int, round_: int) -> None:
        self.round = round_
        self.keys: Ints = np.zeros(0, np.int64)
        self.began: Ints = np.zeros(0, np.int64)  # the round at which its past is wiped out
        self.told: dict[int, list[Told]] = defaultdict(list)  # by round
        self._motion, self._size = motion, motion.dimension
        self._linear = Motion(motion.dynamics, motion.process_noise).with_variance_floor()
        self._priors = np.zeros((0, self._size))  # the information that it begins with
        self._ring = np.zeros((length + 1, 0, self._size, self._size + 1))
        self._blocks: dict[int, int] = {}  # of G, by origin. The first is for what was told
        self._order: Ints = np.zeros(0, np.int64)
        self._is_partly_blind = False
        ties = (motion.dynamics != 0) | (motion.process_noise != 0) | (motion.law is not None)
        ties = np.linalg.matrix_power(ties | ties.T | np.eye(self._size, dtype=bool), self._size)
        self._part_of = np.unique(ties.argmax(axis=1), return_inverse=True)[1]
        self._parts = [(self._part_of == n).nonzero()[0] for n in range(self._part_of.max() + 1)]
        self._set_width(self._size + 1)
        self.present = self.moments(self._ring[0])

    def slots_of(self, keys: Ints | Floats) -> tuple[Ints, Bools]:
        """And which of the keys have one."""
        if not len(self.keys):
            return np.zeros(len(keys), np.int64), np.zeros(len(keys), bool)
        places = self.keys.searchsorted(keys, sorter=self._order)
        slots = self._order.take(places, mode="clip")
        return slots, self.keys[slots] == keys

    def add(self, keys: Ints, began: Ints, prior: Floats) -> None:
        blank = np.zeros((len(self._ring), len(keys), *self._ring.shape[2:]))
        self._ring = np.concatenate((self._ring, blank), 1)
        self._priors = np.vstack((self._priors, np.tile(prior, (len(keys), 1))))
        self.began = np.append(self.began, began)
        self.set_keys(np.append(self.keys, keys))

    def keep(self, slots: Ints) -> None:
        self._ring, self._priors = self._ring.take(slots, 1), self._priors[slots]
        self.began = self.began[slots]
        self.present = Moments._make(None if part is None else part[slots] for part in self.present)
        self.set_keys(self.keys[slots])

    def set_keys(self, keys: Ints) -> None:
        self.keys, self._order = keys, keys.argsort()

    def begin_anew(self, slot: int, round_: int, prior: Floats) -> None:
        self.began[slot], self._priors[slot] = round_, prior

    def leap(self, round_: int) -> None:
        """To a round so far on that nothing before it will be replayed."""
        motion = self._linear.over(round_ - self.round)
        self._ring[:] = _predicted(self.at(self.round), motion)
        self.round = round_
        self.told.clear()

    def at(self, round_: "int | Ints", slots: "slice | Ints" = slice(None)) -> Floats:
        """J."""
        pairs: Floats = self._ring[round_ % len(self._ring), slots]
        return pairs

    def note_biases(self, origins: list[int]) -> None:
        for origin in origins:
            if origin not in self._blocks:
                if len(self._blocks) >= _MOST_BIASES**2:
                    del self._blocks[next(iter(self._blocks))]
                last = next(reversed(self._blocks.values()), 0)
                self._blocks[origin] = last % _MOST_BIASES + 1
        blocks = 1 + max(self._blocks.values(), default=0)
        if (width := self._size * (1 + blocks) + 1) > self._ring.shape[3]:
            self._set_width(width)

    def replay(self, first: int, rows: Floats, cells: Ints, counted: Bools) -> Moments:
        """From that round to the present. Returns each cell's estimate, before what was told.

        A row's cell is (its round − first) · slots + its slot. Ranges and bearings are linearised
        afresh, in place.
        """
        ring, count, rounds = self._ring, len(self.keys), self.round + 1 - first
        curved = (rows[:, r.CAUTION] > 0).nonzero()[0]
        is_straight = counted & (rows[:, r.CAUTION] == 0) if len(curved) else counted
        updated = self._sums(rows, cells, is_straight, rounds * count)
        updated = updated.reshape(rounds, count, *ring.shape[2:])
        curved_rounds = cells[curved] // count
        with_curves = set(curved_rounds.tolist())
        beginnings = set(self.began.tolist())
        pairs = self._without_rounding(self.at(first - 1))
        for step, round_ in enumerate(range(first, self.round + 1)):
            pairs = self._predict(pairs)
            if round_ in beginnings:
                self._begin(pairs, self.began == round_)
            pairs = np.add(pairs, updated[step], updated[step])
            if step in with_curves:
                own = curved[curved_rounds == step]
                rows[own] = self._curved(pairs, rows[own], cells[own] % count, counted[own])
            if round_ in self.told:
                pairs = self._intersected(pairs.copy(), round_)
            ring[round_ % len(ring)] = pairs
        found = self.moments(updated.reshape(rounds * count, *ring.shape[2:]))
        last = Moments._make(None if part is None else part[len(part) - count :] for part in found)
        self._set_present(pairs, self.moments(pairs) if self.round in self.told else last)
        return found

    def moments(self, pairs: Floats) -> Moments:
        """Of a stack of J. An unseen direction gets a huge variance, and a mean of no use."""
        size = self._size
        matrices, vectors = pairs[:, :, :size], pairs[:, :, size : size + 1]
        covariances = inv(ridged(matrices))
        states = covariances @ vectors
        states += covariances @ (vectors - matrices @ states)
        if pairs.shape[2] == size + 1:
            return Moments(states[:, :, 0], covariances)
        effects = covariances @ pairs[:, :, size + 1 :]
        told, own = effects[:, :, :size], effects[:, :, size:]
        own = own @ own.swapaxes(1, 2)
        if not told.any():
            return Moments(states[:, :, 0], covariances, own)
        told = told @ told.swapaxes(1, 2)
        # What was told may hold the same biases, so the two add as standard deviations do.
        ratios = np.sqrt((np.einsum("nii->n", told) + 1e-200) / (np.einsum("nii->n", own) + 1e-200))
        ratios = ratios[:, None, None]
        return Moments(states[:, :, 0], covariances, own * (1 + ratios) + told * (1 + 1 / ratios))

    def _set_width(self, width: int) -> None:
        size, motion = self._size, self._linear
        self._ring = np.pad(self._ring, [(0, 0)] * 3 + [(0, width - self._ring.shape[3])])
        # One product gives both sides of the prediction's equation.
        inverse = np.linalg.inv(motion.dynamics)
        self._sides = np.hstack((np.zeros((width, size)), np.eye(width)))
        self._sides[:size, : 2 * size] = np.hstack((inverse @ motion.process_noise, inverse))
        self._transposed = np.hstack((motion.dynamics.T, np.zeros((size, width))))

    def _predict(self, pairs: Floats) -> Floats:
        size = self._size
        if self._motion.law is not None:
            return self._predict_by_law(pairs.copy())
        sides = pairs @ self._sides
        sides += self._transposed
        predicted: Floats = solve(sides[:, :, :size], sides[:, :, size:])
        return predicted

    def _predict_by_law(self, pairs: Floats) -> Floats:
        """Along the tangent at each estimate. Until all is seen, the linear part stands in."""
        motion, size = self._motion, self._size
        for component, likely in motion.likely_variances.items():
            # A rate of turn is unseen while the target stands, so say again that it is near zero.
            variances = self.moments(pairs).covariances[:, component, component]
            pairs[variances > _BOUND_REACHED * likely, component, component] += 1 / likely
        states, covariances, _ = self.moments(pairs)
        is_seen = _sees_everything(pairs, covariances)
        pairs[~is_seen] = _predicted(pairs[~is_seen], self._linear)
        for slot in is_seen.nonzero()[0].tolist():
            tangent, offset = motion.tangent(states[slot], covariances[slot])
            pairs[slot] = moved = _predicted(pairs[slot, None], tangent)[0]
            pairs[slot, :, size] += moved[:, :size] @ offset
        return pairs

    def _begin(self, pairs: Floats, which: Bools) -> None:
        pairs[which] = self._priors[which, :, None] * np.eye(*pairs.shape[1:])

    def _sums(self, rows: Floats, cells: Ints, counted: Bools, count: int) -> Floats:
        size, width = self._ring.shape[2:]
        weighted = rows[:, r.H] * (counted / rows[:, r.NOISE])[:, None]
        right, places = rows[:, r.H.start :], (cells * (size * width))[:, None]
        columns = np.arange(size + 1)[None]
        if width > size + 1:
            origins = (rows[:, r.SENSOR] // r.SOURCES).astype(np.int64).tolist()
            blocks = np.array([self._blocks.get(origin, 0) for origin in origins], np.int64)
            columns = np.hstack(
                (columns.repeat(len(rows), 0), (blocks[:, None] + 1) * size + 1 + np.arange(size))
            )
            right = np.hstack((right, r.bias_effects(rows)))
        places = (places + columns)[:, None] + (np.arange(size) * width)[:, None]
        sums = np.zeros(count * size * width)
        for part in batches(len(rows), size * right.shape[1]):
            products = weighted[part, :, None] * right[part, None]
            sums += np.bincount(places[part].ravel(), products.ravel(), len(sums))
        return sums.reshape(count, size, width)

    def _curved(self, pairs: Floats, rows: Floats, slots: Ints, counted: Bools) -> Floats:
        """Add them to the pairs, as an extended Kalman filter does, and give them back."""
        axes = position_axes(self._motion)
        around = self.moments(pairs)
        covariances = around.covariances[slots, :axes, :axes] * rows[:, r.CAUTION, None, None]
        bends = r.linearise(rows, around.states[slots, :axes], covariances)
        rows[:, r.NOISE] = rows[:, r.VARIANCE] * rows[:, r.WEAKENING] + bends
        pairs += self._sums(rows, slots, counted, len(pairs))
        return rows

    def _intersected(self, pairs: Floats, round_: int) -> Floats:
        """Covariance intersection: J ← ω·J + (1 − ω)·J′, with the ω that gives the least volume."""
        size, kept = self._size, []
        for told in self.told[round_]:
            slots, known = self.slots_of(told.keys)
            slots, theirs = slots[known], np.zeros((known.sum(), *pairs.shape[1:]))
            theirs[:, :, : size + 1] = told.pairs[known]
            if pairs.shape[2] > size + 1:
                axes = self._motion.axes or size
                effects = theirs[:, :, :axes] * told.biases[known, None, None]
                theirs[:, :, size + 1 : size + 1 + axes] = effects
            best = self._own_shares(pairs[slots, :, :size], theirs[:, :, :size])[:, :, None]
            pairs[slots] = best * pairs[slots] + (1 - best) * theirs
            # The holder's own data only grow, so the rest never will count.
            if (counts := (best < 1).any(axis=(1, 2))).any():
                kept.append(Told._make(part[known][counts] for part in told))
        self.told[round_] = kept
        if not kept:
            del self.told[round_]
        return pairs

    def _own_shares(self, own: Floats, theirs: Floats) -> Floats:
        """ω by component. Axes that nothing ties together are problems of their own."""
        shares = _OWN_SHARES[:, None, None, None]
        tried = ridged(shares * own + (1 - shares) * theirs)
        groups = self.groups(own, theirs)
        volumes = np.stack(
            [np.linalg.slogdet(tried[:, :, part[:, None], part])[1] for part in self._parts], 2
        )[:, :, self._part_of]
        if (is_tied := groups.all(axis=(1, 2))).any():
            volumes[:, is_tied] = np.linalg.slogdet(tried[:, is_tied])[1][:, :, None]
        best: Floats = _OWN_SHARES[volumes.argmax(axis=0)]
        return best

    def groups(self, one: Floats, other: Floats) -> Bools:
        """By pair of matrices: which components belong together, by the motion or by either."""
        alike = self._part_of[:, None] == self._part_of
        is_tied = ((one != 0) | (other != 0))[:, ~alike].any(axis=1)
        return np.asarray(alike | is_tied[:, None, None])

    def _set_present(self, pairs: Floats, found: Moments) -> None:
        size, (states, covariances, spreads) = self._size, found
        blind = (~_sees_everything(pairs, covariances)).nonzero()[0]
        self._is_partly_blind = False
        if len(blind):
            matrices, vectors = pairs[blind, :, :size], pairs[blind, :, size : size + 1]
            solution = solve_pairs(matrices, vectors, axes=self._motion.axes)
            states, covariances = states.copy(), covariances.copy()
            states[blind], covariances[blind] = solution.mean, solution.covariance()
            self._is_partly_blind = bool(len(solution.partly_blind()))
        self.present = Moments(states, (covariances + covariances.swapaxes(1, 2)) / 2, spreads)

    def _without_rounding(self, pairs: Floats) -> Floats:
        """Rounding in a slanted direction that nobody sees would grow to look like information."""
        if not self._is_partly_blind:
            return pairs
        size, pairs = self._size, pairs.copy()
        matrices, vectors = pairs[:, :, :size], pairs[:, :, size : size + 1]
        noisy, cleaned = without_noise(matrices, vectors, solve_pairs(matrices, vectors).mean)
        if len(noisy):
            pairs[noisy, :, : size + 1] = cleaned
        return pairs

    def forget_before(self, oldest: int) -> None:
        for round_ in [round_ for round_ in self.told if round_ < oldest]:
            del self.told[round_]
        self.began[self.began < oldest] = NEVER


def _predicted(pairs: Floats, motion: Motion) -> Floats:
    size = motion.dimension
    right = pairs.copy()
    right[:, :, :size] = pairs[:, :, :size] @ inv(motion.dynamics)
    left = right[:, :, :size] @ motion.process_noise + motion.dynamics.T
    predicted: Floats = solve(left, right)
    return predicted


def _sees_everything(pairs: Floats, covariances: Floats) -> Bools:
    size = pairs.shape[1]
    return np.abs(size - np.einsum("nij,nji->n", covariances, pairs[:, :, :size])) <= HARMLESS_PULL
