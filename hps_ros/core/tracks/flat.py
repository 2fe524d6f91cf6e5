"""Bundles as flat numbers, for the wire and for a saved map.

integers: a base round, as two; a byte for each column of `sums`, saying which column of values
holds it; for each bundle, its rows and the age of its last scan; eight for each row; the labels.
values: the distinct columns of `sums`, for the rows that have any. With noise that is alike on
every axis, most columns are zero or repeats. All the integers fit in 32 bits, as a rule.
"""

from collections.abc import Sequence
from typing import NoReturn

import numpy as np

from hps_ros.core.arrays import Bools, Floats, Ints
from hps_ros.core.filters.records.flat import Flat
from hps_ros.core.tracks.bundle import (
    BORN,
    CONFIRMED,
    FOR_EVER,
    HISTORY,
    HISTORY_BITS,
    HITS,
    KEY,
    KEY_BITS,
    MARKS,
    NEVER,
    NOISE,
    SCAN,
    SCAN_NUMBERS,
    SEEN,
    UNTIL,
    WITNESS,
    WITNESS_BITS,
    Bundle,
    label_key,
)
from hps_ros.core.tracks.scans import is_fit_label
from hps_ros.errors import Rejected

_HALF = 30  # bits of a key, or of a round
_UNSET = -(2**31)  # stands for NEVER and FOR_EVER
_TIMES = [BORN, SEEN, UNTIL]
# On the wire, CONFIRMED holds the key's lower half, and SCAN holds these flags too.
_IS_CONFIRMED, _HAS_SUMS = SCAN_NUMBERS, 2 * SCAN_NUMBERS
_RANGES = {
    KEY: (-(2 ** (KEY_BITS - _HALF)), 2 ** (KEY_BITS - _HALF)),
    CONFIRMED: (0, 2**_HALF),
    WITNESS: (0, 2**WITNESS_BITS),
    SCAN: (0, 2 * _HAS_SUMS),
    HISTORY: (0, 2**HISTORY_BITS),
    **dict.fromkeys(_TIMES, (-(2**50), 2**50)),
}
_LEAST, _BEYOND = np.array([_RANGES[column] for column in range(MARKS)]).T
_LARGEST_SUM = 1e60


def flattened(bundles: Sequence[Bundle]) -> Flat:
    rows = bundles[0] if len(bundles) == 1 else Bundle.stacked(bundles)
    marks, has_sums = rows.marks.copy(), rows.sums[:, HITS] > 0
    base = max(rows.scanned, int(marks[:, SEEN].max(initial=0)))
    marks[:, _TIMES] -= base
    marks[rows.marks[:, UNTIL] == FOR_EVER, UNTIL] = _UNSET
    marks[:, SCAN] += marks[:, CONFIRMED] * _IS_CONFIRMED + has_sums * _HAS_SUMS
    marks[:, KEY], marks[:, CONFIRMED] = np.divmod(rows.marks[:, KEY], 2**_HALF)
    values, places = _distinct_columns(rows.sums[has_sums])
    heads = [(len(b), _UNSET if b.scanned == NEVER else b.scanned - base) for b in bundles]
    keys = rows.marks[:, KEY]
    text = "\n".join(rows.labels[key] for key in sorted(set(keys[keys < 0].tolist())))
    parts = divmod(base, 2**_HALF), _words(places), *heads, marks.ravel(), _words(text.encode())
    return Flat(values.ravel(), np.concatenate(parts))


def unflattened(flat: Flat, count: int, width: int) -> list[Bundle]:
    """`width` is that of `sums`."""
    integers = flat.integers.astype(np.int64)
    heads_at = 2 + (width + 3) // 4
    rows_at = heads_at + 2 * count
    if len(integers) < rows_at:
        flat.check_sizes(len(flat.values), rows_at)
    high, low, *heads = integers[:2].tolist() + integers[heads_at:rows_at].tolist()
    base, sizes = high * 2**_HALF + low, heads[::2]
    if min(sizes) < 0 or not 0 <= base < 2**60 or any(not -(2**50) < h <= 0 for h in heads[1::2]):
        _refuse("a count or a round is out of range")
    text_at = rows_at + MARKS * sum(sizes)
    if len(integers) < text_at:
        flat.check_sizes(len(flat.values), text_at)
    marks = integers[rows_at:text_at].reshape(-1, MARKS)
    if ((marks < _LEAST) | (marks >= _BEYOND)).any():
        _refuse("a track's key, witness or time is out of range")
    sums = _sums(flat, _bytes(integers[2:heads_at])[:width], marks[:, SCAN] >= _HAS_SUMS)
    for_ever = marks[:, UNTIL] == _UNSET
    marks[:, _TIMES] += base
    marks[for_ever, UNTIL] = FOR_EVER
    marks[:, KEY] = marks[:, KEY] * 2**_HALF + marks[:, CONFIRMED]
    marks[:, CONFIRMED] = marks[:, SCAN] // _IS_CONFIRMED % 2
    marks[:, SCAN] %= SCAN_NUMBERS
    labels = _labels(_bytes(integers[text_at:]), marks[:, KEY])
    bundles, start = [], 0
    for size, age in zip(sizes, heads[1::2], strict=True):
        span = slice(start, start := start + size)
        scanned = NEVER if age == _UNSET else base + age
        bundles.append(Bundle(marks[span], sums[span], labels, scanned))
    return bundles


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
    sums = columns.T.take(np.frombuffer(places, np.uint8), 1)
    if (sums[has_sums][:, [HITS, NOISE]] <= 0).any() or np.abs(columns).max(
        initial=0.0
    ) > _LARGEST_SUM:
        _refuse("a track has no detections, no noise, or an absurdly large number")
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
