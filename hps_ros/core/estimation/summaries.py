"""Summaries: tracks' estimates and covariances at one round, rounded so that none gains by it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hps_ros.core.arrays import Bools, Floats, Ints
from hps_ros.core.estimation.entries import (
    Label,
    key_of,
    steps_of,
    variance_codes,
    variances_of,
)
from hps_ros.core.estimation.fixed_lag import Moments
from hps_ros.core.linalg import inv
from hps_ros.errors import Rejected

# What a summary says of its track's life. Ages are rounds before the summary's own.
LIFE = np.dtype(
    [
        ("age", "<u4"),
        ("unseen", "<u2"),
        ("seen_by", "u1"),
        ("flags", "u1"),
        ("clearance", "<f2"),
    ]
)
CONFIRMED, SEEN_BY_SENDER = 1, 2

_FINE, _WIDE_STATES, _BIASED, _WITH_LIFE = 1, 2, 4, 8
# By precision: the floats of a factor, their rounding, the largest entry that they can bear, and
# by how much a state's steps are finer than a sighting's.
_PRECISIONS = (("<f2", 2.0**-11, 4.0, 4), ("<f4", 2.0**-24, 500.0, 512))
_LARGEST = 1e40


@dataclass(eq=False, slots=True)
class Summaries:
    """`data` is their bytes, in the layout that `flags` names."""

    round: int
    labels: tuple[Label, ...]
    flags: int
    data: bytes
    keys: Ints
    states: Floats
    covariances: Floats  # without the stated biases
    biases: Floats  # the standard deviation of a lasting error in the position
    lives: "np.ndarray | None"

    def pairs(self, which: Bools | slice = slice(None)) -> Floats:
        return as_pairs(self.states[which], self.covariances[which])


def as_pairs(states: Floats, covariances: Floats) -> Floats:
    """[Y | y]."""
    matrices = inv(covariances)
    matrices = (matrices + matrices.swapaxes(1, 2)) / 2
    return np.concatenate((matrices, matrices @ states[:, :, None]), 2)


def summarised(
    round_: int, labels: list[Label], moments: Moments, axes: int, lives: "np.ndarray | None" = None
) -> Summaries | None:
    """Of those whose covariance can be sent. One with a slanted, unseen direction cannot."""
    states, covariances, spreads = moments
    size, biases = states.shape[1], np.zeros(len(states))
    if spreads is not None:
        biases = np.abs(spreads[:, :axes, :axes]).sum(axis=2).max(axis=1)
        covariances = covariances + spreads * np.diag(np.arange(size) >= axes)
    roots = _roots(covariances)
    sigmas = roots.diagonal(0, 1, 2)
    factors = (roots / sigmas[:, :, None]).reshape(len(roots), -1)[:, _below(size)]
    largest = np.abs(factors).max(axis=1, initial=0.0)
    fit = (largest <= _PRECISIONS[1][2]) & (np.abs(states).max(axis=1) < _LARGEST)
    if not fit.all():
        if not fit.any():
            return None
        labels = [label for label, is_fit in zip(labels, fit, strict=True) if is_fit]
        states, sigmas, factors, largest = states[fit], sigmas[fit], factors[fit], largest[fit]
        biases, lives = biases[fit], None if lives is None else lives[fit]
    flags = _FINE * bool(largest.max() > _PRECISIONS[0][2])
    _, rounding, _, finer = _PRECISIONS[flags]
    margins = 1 + rounding * largest * (2 + largest)  # a factor's rounding is in step with its size
    codes = variance_codes((sigmas * margins[:, None]) ** 2)
    counts = np.rint(states / steps_of(variances_of(codes)) * finer)
    flags |= _WIDE_STATES * bool(np.abs(counts).max() >= 2**31)
    flags |= _BIASED * (spreads is not None) | _WITH_LIFE * (lives is not None)
    records = np.empty(len(states), _layout(flags, size))
    records["state"] = states if flags & _WIDE_STATES else counts
    records["variances"], records["factors"] = codes, factors
    if flags & _BIASED:
        records["bias"] = variance_codes(biases)
    if lives is not None:
        records["life"] = lives
    return _of_records(round_, tuple(labels), flags, records)


def exact_summaries(
    round_: int,
    labels: Sequence[Label],
    states: Floats,
    covariances: Floats,
    biases: Floats,
    lives: "np.ndarray | None",
) -> Summaries:
    """For a holder's own use. They are not rounded, and have no bytes to send."""
    keys = np.array([*map(key_of, labels)], np.int64)
    return Summaries(round_, tuple(labels), 0, b"", keys, states, covariances, biases, lives)


def summary_bytes(flags: int, dimension: int) -> int:
    """Of each."""
    return _layout(flags & 15, dimension).itemsize


def decoded_summaries(
    round_: int, labels: tuple[Label, ...], flags: int, data: bytes, dimension: int
) -> Summaries:
    """`data` must have the size that `summary_bytes` gives. Raises Rejected."""
    records = np.frombuffer(data, _layout(flags & 15, dimension))
    largest = _PRECISIONS[flags & _FINE][2]
    is_sound = np.abs(records["factors"]).max(initial=0.0) <= largest and records["variances"].all()
    if not (is_sound and np.abs(records["state"].astype(float)).max(initial=0.0) < _LARGEST):
        raise Rejected("not_finite", "a summary holds NaN, or an absurd number")
    if len(set(labels)) < len(labels):
        raise Rejected("malformed", "it has two summaries of one track")
    return _of_records(round_, labels, flags & 15, records)


def _of_records(
    round_: int, labels: tuple[Label, ...], flags: int, records: "np.ndarray"
) -> Summaries:
    variances = variances_of(records["variances"])
    count, size = variances.shape
    states = records["state"].astype(np.float64)
    if not flags & _WIDE_STATES:
        states *= steps_of(variances) / _PRECISIONS[flags & _FINE][3]
    roots = np.tile(np.eye(size).ravel(), (count, 1))
    roots[:, _below(size)] = records["factors"]
    roots = roots.reshape(count, size, size) * np.sqrt(variances)[:, :, None]
    return Summaries(
        round_,
        labels,
        flags,
        records.tobytes(),
        np.array([*map(key_of, labels)], np.int64),
        states,
        roots @ roots.swapaxes(1, 2),
        np.sqrt(variances_of(records["bias"])) if flags & _BIASED else np.zeros(count),
        records["life"] if flags & _WITH_LIFE else None,
    )


def _roots(covariances: Floats) -> Floats:
    """Cholesky's, or NaN."""
    try:
        return np.asarray(np.linalg.cholesky(covariances), np.float64)
    except np.linalg.LinAlgError:
        if len(covariances) == 1:
            return np.full(covariances.shape, np.nan)
        return np.concatenate([_roots(one[None]) for one in covariances])


@lru_cache(maxsize=8)
def _below(size: int) -> Ints:
    rows, columns = np.tril_indices(size, -1)
    return np.asarray(rows * size + columns, np.int64)


@lru_cache(maxsize=64)
def _layout(flags: int, size: int) -> "np.dtype[np.void]":
    """The covariance is RRᵀ. R is lower triangular: each row's σ, times its factors and then 1."""
    fields = [
        ("state", "<f8" if flags & _WIDE_STATES else "<i4", (size,)),
        ("variances", "<u2", (size,)),
        ("factors", _PRECISIONS[flags & _FINE][0], (size * (size - 1) // 2,)),
        *[("bias", "<u2", ())] * bool(flags & _BIASED),
        *[("life", LIFE, ())] * bool(flags & _WITH_LIFE),
    ]
    return np.dtype(fields)
