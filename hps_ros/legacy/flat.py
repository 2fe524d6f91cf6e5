"""Bundles as flat numbers, as 0.2.0 sends and saves them. Of tracks:

integers: a base round, as two; a byte for each column of `sums`, saying which column of values
holds it; for each bundle, its rows, its watchers and, if it is a piece, the amount of
the whole; eight for each row; a bit for each bucket of each piece; the labels.
values: the distinct columns of `sums`, for the rows that have any. With noise that is alike on
every axis, most columns are zero or repeats. All the integers fit in 32 bits, as a rule.
"""

from collections.abc import Sequence
from typing import NoReturn

import numpy as np

from hps_ros.core.arrays import Bools, Floats, Ints
from hps_ros.core.association.scans import is_fit_label
from hps_ros.core.estimation.sums.flat import Flat
from hps_ros.errors import Rejected
from hps_ros.legacy import bundles as b
from hps_ros.legacy.bundles import Bundle, Share, label_key

_HALF = 30  # bits of a key, or of a round
_UNSET = -(2**31)  # stands for FOR_EVER
_TIMES = [b.BORN, b.SEEN, b.UNTIL]
# On the wire, CONFIRMED holds the key's lower half, and SCAN holds these flags too.
_IS_CONFIRMED, _HAS_SUMS = b.SCAN_NUMBERS, 2 * b.SCAN_NUMBERS
_RANGES = {
    b.KEY: (-(2 ** (b.KEY_BITS - _HALF)), 2 ** (b.KEY_BITS - _HALF)),
    b.CONFIRMED: (0, 2**_HALF),
    b.WITNESS: (0, 2**b.WITNESS_BITS),
    b.SCAN: (0, 2 * _HAS_SUMS),
    b.HISTORY: (0, 2**b.HISTORY_BITS),
    **dict.fromkeys(_TIMES, (-(2**50), 2**50)),
}
_LEAST, _BEYOND = np.array([_RANGES[column] for column in range(b.MARKS)]).T
_LARGEST_SUM = 1e60


def flattened(bundles: Sequence[Bundle]) -> Flat:
    """Whole, never in pieces."""
    rows = Bundle.stacked(bundles)
    marks, has_sums = rows.marks.copy(), rows.sums[:, b.HITS] > 0
    base = int(marks[:, b.SEEN].max(initial=0))
    marks[:, _TIMES] -= base
    marks[rows.marks[:, b.UNTIL] == b.FOR_EVER, b.UNTIL] = _UNSET
    marks[:, b.SCAN] += marks[:, b.CONFIRMED] * _IS_CONFIRMED + has_sums * _HAS_SUMS
    marks[:, b.KEY], marks[:, b.CONFIRMED] = np.divmod(rows.marks[:, b.KEY], 2**_HALF)
    values, places = _distinct_columns(rows.sums[has_sums])
    heads = [n for bundle in bundles for n in (len(bundle), min(bundle.watchers, 2**30), -1)]
    keys = rows.marks[:, b.KEY]
    text = "\n".join(rows.labels[key] for key in sorted(set(keys[keys < 0].tolist())))
    parts = divmod(base, 2**_HALF), _words(places), heads, marks.ravel(), _words(text.encode())
    return Flat(values.ravel(), np.concatenate(parts))


def unflattened(flat: Flat, count: int, width: int) -> list[Bundle]:
    """`width` is that of `sums`."""
    integers = flat.integers.astype(np.int64)
    heads_at = 2 + (width + 3) // 4
    rows_at = heads_at + 3 * count
    if len(integers) < rows_at:
        flat.check_sizes(len(flat.values), rows_at)
    high, low, *heads = integers[:2].tolist() + integers[heads_at:rows_at].tolist()
    base, sizes, watchers, amounts = high * 2**_HALF + low, heads[::3], heads[1::3], heads[2::3]
    if min(*sizes, *watchers, base) < 0 or base >= 2**60 or max(watchers) > 2**30:
        _refuse("a count or a round is out of range")
    shares_at = rows_at + b.MARKS * sum(sizes)
    text_at = shares_at + b.BUCKETS // 32 * sum(amount >= 0 for amount in amounts)
    if len(integers) < text_at:
        flat.check_sizes(len(flat.values), text_at)
    marks = integers[rows_at:shares_at].reshape(-1, b.MARKS)
    if ((marks < _LEAST) | (marks >= _BEYOND)).any():
        _refuse("a track's key, witness or time is out of range")
    sums = _sums(flat, _bytes(integers[2:heads_at])[:width], marks[:, b.SCAN] >= _HAS_SUMS)
    for_ever = marks[:, b.UNTIL] == _UNSET
    marks[:, _TIMES] += base
    marks[for_ever, b.UNTIL] = b.FOR_EVER
    marks[:, b.KEY] = marks[:, b.KEY] * 2**_HALF + marks[:, b.CONFIRMED]
    marks[:, b.CONFIRMED] = marks[:, b.SCAN] // _IS_CONFIRMED % 2
    marks[:, b.SCAN] %= b.SCAN_NUMBERS
    labels = _labels(_bytes(integers[text_at:]), marks[:, b.KEY])
    bits = np.unpackbits(np.frombuffer(_bytes(integers[shares_at:text_at]), np.uint8))
    bundles, start, buckets = [], 0, iter(bits.view(bool).reshape(-1, b.BUCKETS))
    for size, watching, amount in zip(sizes, watchers, amounts, strict=True):
        span = slice(start, start := start + size)
        share = Share(next(buckets), float(amount)) if amount >= 0 else None
        bundles.append(Bundle(marks[span], sums[span], labels, watching, share))
    return bundles


def flattened_states(bundles: Sequence[Bundle], size: int, axes: int) -> Flat:
    """Of one target: a reference, each [D | r] about it, and the spreads of those with a bias."""
    sums = np.array([bundle.sums.sum(axis=0) for bundle in bundles])
    pairs, biased = b.pairs_of(sums, size), sums[:, b.BIAS].nonzero()[0]
    triangles = b.spreads_of(sums[biased], size, axes)[(slice(None), *np.triu_indices(size))]
    return Flat(np.concatenate((np.zeros(size), pairs.ravel(), triangles.ravel())), biased)


def unflattened_states(flat: Flat, count: int, size: int, axes: int) -> list[Bundle]:
    biased, (rows, columns) = flat.integers, np.triu_indices(size)
    end = size + count * size * (size + 1)
    flat.check_sizes(end + len(biased) * len(rows), len(biased))
    spreads = flat.values[end:].reshape(len(biased), len(rows))[:, rows == columns]
    if ((biased < 0) | (biased >= count)).any() or (spreads < 0).any():
        _refuse("it states a bias that cannot be")
    _check_size(flat)
    pairs = flat.values[size:end].reshape(count, size, size + 1).copy()
    pairs[:, :, size] += pairs[:, :, :size] @ flat.values[:size]
    sums = np.hstack((pairs.reshape(count, -1), np.ones((count, b.TALLIES))))
    squares = np.square(pairs[biased, :, :axes]).sum(axis=(1, 2)) + 1e-200
    sums[:, b.BIAS] = np.bincount(biased, spreads.sum(axis=1) / squares, count)
    b.weigh_tallies(sums, size)
    return [Bundle(np.zeros((1, b.MARKS), np.int64), one[None]) for one in sums]


def _check_size(flat: Flat) -> None:
    if np.abs(flat.values).max(initial=0.0) > _LARGEST_SUM:
        _refuse("it holds an absurdly large number")


def _distinct_columns(sums: Floats) -> tuple[Floats, bytes]:
    """Those that are not zero, as rows; and for each column its place among them, from 1."""
    places = {bytes(8 * len(sums)): 0}
    numbers = [places.setdefault(column.tobytes(), len(places)) for column in sums.T + 0.0]
    return np.frombuffer(b"".join(list(places)[1:])), bytes(numbers)


def _sums(flat: Flat, places: bytes, has_sums: Bools) -> Floats:
    count = int(has_sums.sum())
    flat.check_sizes(max(places) * count, len(flat.integers))
    columns = np.zeros((max(places) + 1, len(has_sums)))
    columns[1:, has_sums] = flat.values.reshape(max(places), count)
    _check_size(flat)
    sums = columns.T.take(np.frombuffer(places, np.uint8), 1)
    if not ((np.minimum(sums[:, b.HITS], sums[:, b.NOISE]) > 0) == has_sums).all():
        _refuse("a track has no detections, or no noise")
    if sums[:, b.BIAS].min(initial=0.0) < 0:
        _refuse("a track has a negative variance")
    return sums


def _labels(encoded: bytes, keys: Ints) -> dict[int, str]:
    try:
        texts = encoded.rstrip(b"\0").decode().split("\n") if encoded else []
    except UnicodeDecodeError:
        _refuse("a label is not UTF-8")
    labels = {label_key(text): text for text in texts if is_fit_label(text)}
    if labels.keys() != set(keys[keys < 0].tolist()):
        _refuse("its labels are not those of its tracks")
    return labels


def _words(data: bytes) -> Ints:
    return np.frombuffer(data + bytes(-len(data) % 4), "<i4").astype(np.int64)


def _bytes(words: Ints) -> bytes:
    return words.astype("<i4").tobytes()


def _refuse(cause: str) -> NoReturn:
    raise Rejected("malformed", cause)
