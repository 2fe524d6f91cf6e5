"""Summaries in a third of the bytes, for a radio with a budget. Rounding only widens them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hps_ros.core.arrays import Floats, Ints
from hps_ros.core.estimation.entries import Label, key_of
from hps_ros.core.estimation.summaries import LIFE, Summaries
from hps_ros.core.relay.fields import Reader, number, refuse, signed

BIASED, WITH_LIFE = 1, 2
_CODES_IN_AN_OCTAVE = _STEPS_IN_A_FACTOR = 16
_STATE_BITS = 2  # a state's step is at most a quarter of its σ
_FOR_ROUNDING = 1.01  # which adds a two-hundredth to a variance
_LARGEST_CODE, _LARGEST_FACTOR, _LARGEST_COUNT = 1024, 2**14, 2**60
_HAS_CLEARANCE = 4  # beside a life's flags


class Coarse(NamedTuple):
    """One summary's whole numbers."""

    codes: list[int]
    factors: list[int]
    counts: list[int]
    bias: float
    life: tuple[int, int, int, int, float] | None


def coarsened(told: Summaries) -> tuple[int, list[bytes]]:
    """The flags, and the bytes of each. Those of one that cannot be sent are empty."""
    size = told.states.shape[1]
    try:
        roots = np.linalg.cholesky(told.covariances)
    except np.linalg.LinAlgError:
        return 0, [b""] * len(told.labels)
    sigmas = roots.diagonal(0, 1, 2)
    codes = np.rint(np.log2(sigmas) * _CODES_IN_AN_OCTAVE).astype(np.int64)
    factors = np.rint(np.tril(roots / sigmas[:, :, None], -1) * _STEPS_IN_A_FACTOR).astype(np.int64)
    widening = np.linalg.norm(np.linalg.solve(_roots(codes, factors), roots), 2, axis=(1, 2))
    codes += np.ceil(np.log2(widening * _FOR_ROUNDING) * _CODES_IN_AN_OCTAVE).astype(int)[:, None]
    counts = np.rint(told.states / _steps(codes, factors))
    fit = (np.abs(counts) < _LARGEST_COUNT).all(axis=1) & (np.abs(codes) <= _LARGEST_CODE).all(1)
    flags = BIASED * bool(told.biases.any()) | WITH_LIFE * (told.lives is not None)
    below, made = factors[(slice(None), *np.tril_indices(size, -1))], []
    for place in range(len(codes)):
        own = below[place]
        parts = [*map(signed, codes[place].tolist()), np.packbits(own != 0).tobytes()]
        parts += map(signed, (*own[own != 0].tolist(), *map(int, counts[place].tolist())))
        if flags & BIASED:
            octaves = np.log2(max(told.biases[place], 2.0**-32))
            parts.append(signed(int(np.ceil(octaves * _CODES_IN_AN_OCTAVE))))
        if told.lives is not None:
            age, unseen, seen_by, marks, clearance = told.lives[place].tolist()
            marks |= _HAS_CLEARANCE * (clearance < 6e4)
            parts += number(age), number(unseen), number(seen_by * 8 + marks)
            parts += [np.array(clearance, "<f2").tobytes()] * (marks >= _HAS_CLEARANCE)
        made.append(b"".join(parts) if fit[place] else b"")
    return flags, made


def read_coarse(reader: Reader, flags: int, size: int) -> Coarse:
    codes, pairs = [reader.signed() for _ in range(size)], size * (size - 1) // 2
    mask = np.unpackbits(np.frombuffer(reader.take(-(-pairs // 8)), np.uint8))[:pairs]
    factors = [reader.signed() if is_there else 0 for is_there in mask.tolist()]
    counts = [reader.signed() for _ in range(size)]
    bias = reader.signed() if flags & BIASED else 0
    if max(map(abs, (*codes, bias))) > _LARGEST_CODE or any(
        abs(factor) > _LARGEST_FACTOR for factor in factors
    ):
        refuse("a summary holds an absurd number")
    life = None
    if flags & WITH_LIFE:
        age, unseen, (seen_by, marks) = reader.number(), reader.number(), divmod(reader.number(), 8)
        clearance = np.frombuffer(reader.take(2), "<f2")[0] if marks & _HAS_CLEARANCE else 6e4
        life = min(age, 2**32 - 1), min(unseen, 2**16 - 1), min(seen_by, 255), marks & 3, clearance
    sigma = 2 ** (bias / _CODES_IN_AN_OCTAVE) if flags & BIASED else 0.0
    return Coarse(codes, factors, counts, sigma, life)


def summaries_of(round_: int, labels: tuple[Label, ...], each: Sequence[Coarse]) -> Summaries:
    """They have no `data`, since nobody passes a summary on."""
    codes = np.array([one.codes for one in each])
    factors = np.zeros((*codes.shape, codes.shape[1]), np.int64)
    factors[(slice(None), *np.tril_indices(codes.shape[1], -1))] = [one.factors for one in each]
    roots = _roots(codes, factors)
    return Summaries(
        round_,
        labels,
        0,
        b"",
        np.array([*map(key_of, labels)], np.int64),
        np.array([one.counts for one in each]) * _steps(codes, factors),
        roots @ roots.swapaxes(1, 2),
        np.array([one.bias for one in each]),
        None if each[0].life is None else np.array([one.life for one in each], LIFE),
    )


def _roots(codes: Ints, factors: Ints) -> Floats:
    unit = factors / _STEPS_IN_A_FACTOR + np.eye(codes.shape[1])
    return np.asarray(np.exp2(codes / _CODES_IN_AN_OCTAVE)[:, :, None] * unit)


def _steps(codes: Ints, factors: Ints) -> Floats:
    """Finer for a component whose error large factors would carry into others."""
    bits = np.frexp(np.abs(factors).max(axis=1) // _STEPS_IN_A_FACTOR)[1]
    chained = np.maximum(bits - 1, 0)
    bits += chained.sum(axis=1, keepdims=True) - chained.cumsum(axis=1)
    return np.asarray(np.exp2(codes // _CODES_IN_AN_OCTAVE - _STATE_BITS - bits))
