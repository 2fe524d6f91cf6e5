"""Entries: sightings as their origin rounds them for the radio, and a server's totals of them.

An entry is its bytes. Its origin counts what it decodes from them, as everyone else does, so all
who hold the same entries have the same estimate. docs/wire.md has the layout.
"""

import hashlib
import re
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, NoReturn

import numpy as np

from hps_ros.core.arrays import Bools, Floats, Ints
from hps_ros.core.estimation import rows as r
from hps_ros.core.models.detection import Detection, Linear
from hps_ros.core.models.geometric import Geometric, Range, ray_and_normals
from hps_ros.errors import Rejected

Label = int | str  # a track's number, or the id that its detections carry

_HEAD = struct.Struct("<BBHH")  # flags; width and source; cluster; rows in a sighting
_EACH, _LABELLED, _BIASED, _FLOATS_SHIFT = 4, 8, 16, 5
_FLOATS = (None, "<f2", "<f4", "<f8")  # of h or the place. None: the rows are the axes
_WIDTHS = (1, 2, 3, 4, 5, 6, 8)  # bytes of a value. With 8 it is a float
_STEPS_IN_A_SIGMA = 32  # at least, so rounding adds a ten-thousandth to a variance
_PLACE_ROUNDING = 1e-4  # metres
_CODES_IN_AN_OCTAVE, _CODE_OF_ONE = 256, 2**15
_LARGEST = 1e40  # of a number: products of a few stay finite
_MOST_ROWS_OF_A_GROUP = 3  # more are a list of measurements, and are gated one by one
WEIGHT_STEP, WEIGHT_BITS = 0.75, 7  # a mark's low bits raise a variance, by so many octaves each


@dataclass(eq=False, slots=True)
class Entry:
    """Sightings of one form that one sensor made in one round, or one total."""

    key: tuple[int, int, int]  # origin, round, and serial number within those
    form: bytes  # what the values mean, which seldom changes
    labels: tuple[Label, ...]  # by sighting; empty for the one target
    values: bytes
    rows: Floats
    cluster: int  # a digest of the origin's; a total holds every other
    sensor: int
    patience: int  # rounds for which its sensor may miss a target that is still there
    version: int = 0  # of a total: its votes, which grow as late sightings come in
    is_plain: bool = False  # a server may add it into a total


class Source(NamedTuple):
    """Who makes an entry."""

    origin: int
    cluster: int
    number: int  # of the input


class _Form(NamedTuple):
    rows: Floats  # with all that the form says
    steps: Floats  # by row: what 1 stands for in a value
    width: int
    is_labelled: bool
    cluster: int
    source: int
    patience: int
    value_bytes: int


def digest(text: str, bits: int) -> int:
    hashed = hashlib.blake2b(text.encode(errors="replace"), digest_size=8)
    return int.from_bytes(hashed.digest(), "big") >> (64 - bits)


@lru_cache(maxsize=4096)
def origin_of(agent: str) -> int:
    """Two agents that share one lose some of each other's sightings, and count nothing twice."""
    return _code_in(agent) or digest(agent, 24) or 1


@lru_cache(maxsize=4096)
def cluster_code(cluster: str) -> int:
    return _code_in(cluster) % 2**16 or digest(cluster, 16)


def unnamed(code: int) -> str:
    """Stands for an agent or a cluster of which only the digest has been heard."""
    return f"unnamed_{code:06x}"


def _code_in(name: str) -> int:
    return int(name[-6:], 16) if re.fullmatch("unnamed_[0-9a-f]{6}", name) else 0


@lru_cache(maxsize=4096)
def key_of(label: Label) -> int:
    return label if isinstance(label, int) else -1 - digest(label, 48)


def variance_codes(variances: Floats) -> "np.ndarray":
    """Rounded up. 0 stands for zero."""
    with np.errstate(divide="ignore"):
        codes = np.ceil(np.log2(variances) * _CODES_IN_AN_OCTAVE - 1e-9) + _CODE_OF_ONE
    return np.clip(codes, 0, 2**16 - 1).astype("<u2")


def variances_of(codes: "np.ndarray") -> Floats:
    variances: Floats = np.exp2((codes.astype(float) - _CODE_OF_ONE) / _CODES_IN_AN_OCTAVE)
    return variances * (codes > 0)


def steps_of(variances: Floats) -> Floats:
    """Powers of two, so that every machine multiplies by them alike."""
    steps: Floats = np.ldexp(1 / _STEPS_IN_A_SIGMA, (np.frexp(variances)[1] - 1) // 2)
    return steps


def form_of(detection: Detection) -> object:
    """Detections with the same one can share an entry."""
    model = detection.model
    touched = model.h.any(axis=0).tobytes() if isinstance(model, Linear) else None
    return type(model), len(detection.measurement), touched


def sightings_entry(
    source: Source,
    round_: int,
    serial: int,
    detections: Sequence[Detection],
    shape: tuple[int, int],
    labels: Sequence[Label] | None = None,
    marks: bytes = b"",
    patience: int = 0,
) -> Entry:
    """Without labels, one detection of the one target. `shape` is the dimension and the axes."""
    flags, size, parameters, values = r.LINEAR, 0, bytes(-(-shape[0] // 8)), np.zeros(0)
    if detections:
        flags, parameters, values = _described(detections)
        size = len(detections[0].measurement)
    tail = (
        parameters if labels is None else struct.pack("<H", min(patience, 2**16 - 1)) + parameters
    )
    flags |= _LABELLED * (labels is not None)
    number, count = source.number % r.SOURCES, len(detections)
    draft = _HEAD.pack(flags, number << 3, source.cluster, size) + tail
    width, packed = _packed(values, _parsed(draft, count, *shape).steps)
    form = _HEAD.pack(flags, number << 3 | width, source.cluster, size) + tail
    return decoded(
        (source.origin, round_, serial), form, tuple(labels or ()), marks + packed, shape
    )


def total_entries(
    rounds: Ints, clusters: Ints, votes: Ints, touched: Bools, h: Floats, y: Floats
) -> list[Entry]:
    """Each is rows of unit variance among the touched components. `h` must hold float32s."""
    count, size = y.shape
    records = np.empty(count, _total_type(size))
    records["votes"], records["h"], records["y"] = votes, h, y
    mask, data, step = np.packbits(touched).tobytes(), records.tobytes(), records.itemsize
    rows = _total_rows(records, touched)
    rows[:, :, r.ROUND], rows[:, :, r.COVER] = rounds[:, None], clusters[:, None]
    about = zip(rounds.tolist(), clusters.tolist(), records["votes"].tolist(), strict=True)
    return [
        Entry(
            (r.SERVER_ORIGIN, round_, 0),
            _HEAD.pack(r.TOTAL, 0, cluster, size) + mask,
            (),
            data[place * step : (place + 1) * step],
            rows[place],
            cluster,
            r.SERVER_ORIGIN,
            0,
            version,
        )
        for place, (round_, cluster, version) in enumerate(about)
    ]


def is_labelled(form: bytes) -> bool:
    return bool(form) and bool(form[0] & _LABELLED)


def value_bytes(form: bytes, labels: int, shape: tuple[int, int]) -> int:
    """Raises Rejected."""
    return _parsed(form, labels if is_labelled(form) else 1, *shape).value_bytes


def decoded(
    key: tuple[int, int, int],
    form: bytes,
    labels: tuple[Label, ...],
    values: bytes,
    shape: tuple[int, int],
) -> Entry:
    """`values` must have the size that `value_bytes` gives. Raises Rejected."""
    count = len(labels) if is_labelled(form) else 1
    parsed = _parsed(form, count, *shape)
    kind, sensor = form[0] & 3, key[0] * r.SOURCES + parsed.source
    if (kind == r.TOTAL) != (key[0] == r.SERVER_ORIGIN):
        _refuse("only a server makes totals, and it makes nothing else")
    if kind == r.TOTAL:
        return _decoded_total(key, form, values, parsed, shape[0])
    rows = parsed.rows.copy()
    rows[:, r.ROUND], rows[:, r.SENSOR] = key[1], sensor
    size, marked = len(rows) // max(count, 1), count * parsed.is_labelled
    numbers = _unpacked(values[marked:], parsed.width, parsed.steps)
    if marked:
        marks = np.frombuffer(values[:marked], np.uint8).repeat(size)
        rows[:, r.KEY], rows[:, r.MARKS] = np.repeat([*map(key_of, labels)], size), marks
        rows[:, r.VARIANCE] *= np.exp2(WEIGHT_STEP * (marks & WEIGHT_BITS))
    if kind == r.BEARING:
        for place, angles in enumerate(numbers.reshape(count, size)):
            own = rows[place * size : (place + 1) * size]
            own[:, r.RAY], own[:, r.NORMAL], scales = ray_and_normals(angles)
            own[:, r.VARIANCE] /= scales**2
            own[:, r.BIAS] /= scales
    else:
        rows[:, r.Y if kind == r.LINEAR else r.DISTANCE] = numbers
    is_plain = form[0] & (3 | _LABELLED | _BIASED) == r.LINEAR
    return Entry(
        key, form, labels, values, rows, parsed.cluster, sensor, parsed.patience, 0, is_plain
    )


def _described(detections: Sequence[Detection]) -> tuple[int, bytes, Floats]:
    """The flags, the form's parameters, and the values."""
    first = detections[0]
    is_shared = all(_are_alike(first, other) for other in detections[1:])
    described = detections[:1] if is_shared else detections
    values = np.array([each.measurement for each in detections])
    variances = np.array([each.variance for each in described])
    if isinstance(first.model, Linear):
        h = np.array([each.model.h for each in described])  # type: ignore[attr-defined]
        code, data, adjustment = _rounded_rows(h.tobytes(), variances.tobytes(), h.shape)
        if adjustment is not None:
            values = (adjustment @ values[:, :, None])[:, :, 0]
        flags = r.LINEAR
    else:
        places = np.array([each.model.place for each in described])  # type: ignore[attr-defined]
        code = 2 if np.abs(places.astype(np.float32) - places).max() <= _PLACE_ROUNDING else 3
        data = variance_codes(variances).tobytes() + places.astype(_FLOATS[code]).tobytes()
        flags = r.RANGE if isinstance(first.model, Range) else r.BEARING
    if any(each.bias is not None for each in described):
        biases = np.array([_bias_variances(each) for each in described])
        if biases.any():
            flags, data = flags | _BIASED, data + variance_codes(biases).tobytes()
    return flags | code << _FLOATS_SHIFT | _EACH * (not is_shared), data, values.ravel()


def _are_alike(one: Detection, other: Detection) -> bool:
    def same(a: Floats | None, b: Floats | None) -> bool:
        return a is b or (a is not None and b is not None and a.tobytes() == b.tobytes())

    if not (same(one.variance, other.variance) and same(one.bias, other.bias)):
        return False
    a, b = one.model, other.model
    if isinstance(a, Geometric) and isinstance(b, Geometric):
        return same(a.place, b.place) and same(a.place_covariance, b.place_covariance)
    return isinstance(a, Linear) and isinstance(b, Linear) and same(a.h, b.h)


@lru_cache(maxsize=8192)
def _rounded_rows(
    h_bytes: bytes, variance_bytes: bytes, shape: tuple[int, int, int]
) -> tuple[int, bytes, Floats | None]:
    """The code of h's floats; the mask, variances and h; and what takes y to the rounded rows'.

    Rows that fix all that they touch stand for a point, which any nearby rows describe as well.
    Others must be exact, or they would err by the distance from the frame's origin.
    """
    h, variances = np.frombuffer(h_bytes).reshape(shape), np.frombuffer(variance_bytes)
    touched = h.any(axis=(0, 1))
    h, data = h[:, :, touched], np.packbits(touched).tobytes() + variance_codes(variances).tobytes()
    is_square = h.shape[1] == h.shape[2]
    if is_square and (h == np.eye(h.shape[1])).all():
        return 0, data, None
    sigmas = np.sqrt(variances).reshape(shape[:2])
    is_point = is_square and bool((np.linalg.cond(h) < 1e6).all())
    for code in (1, 2):
        with np.errstate(over="ignore"):
            rounded = h.astype(_FLOATS[code])
        if (rounded == h).all():
            return code, data + rounded.tobytes(), None
        if is_point and np.isfinite(rounded).all():
            adjustment = rounded @ np.linalg.inv(h)
            errors = np.abs(adjustment - np.eye(h.shape[1])) @ sigmas[:, :, None]
            if (errors[:, :, 0] * 2 * _STEPS_IN_A_SIGMA <= sigmas).all():
                return code, data + rounded.tobytes(), adjustment
    return 3, data + h.astype("<f8").tobytes(), None


def _bias_variances(detection: Detection) -> Floats:
    """By row, and then of the place. Each row's error lies along its h, and covers the stated."""
    model, bias = detection.model, detection.bias
    variances = np.zeros(len(detection.measurement) + 1)
    if bias is None:
        return variances
    variances[:-1] = bias.diagonal()
    if isinstance(model, Geometric) and model.place_covariance is not None:
        variances[-1] = np.linalg.eigvalsh(model.place_covariance)[-1]
    if np.count_nonzero(bias) > np.count_nonzero(variances[:-1]):
        h = model.h if isinstance(model, Linear) else np.eye(len(bias))
        effects = h * (np.sqrt(variances[:-1]) / (np.linalg.norm(h, axis=1) + 1e-100))[:, None]
        back = np.linalg.pinv(effects, 1e-6)
        variances[:-1] *= max(np.linalg.eigvalsh(back @ bias @ back.T)[-1], 1.0)
    return variances


@lru_cache(maxsize=8192)
def _parsed(form: bytes, count: int, dimension: int, axes: int) -> _Form:
    if len(form) < _HEAD.size:
        _refuse("a form is cut short")
    flags, second, cluster, size = _HEAD.unpack_from(form)
    kind, floats, at = flags & 3, _FLOATS[flags >> _FLOATS_SHIFT & 3], _HEAD.size
    sets = count if flags & _EACH else 1

    def take(dtype: str, *shape: int) -> "np.ndarray":
        nonlocal at
        start, at = at, at + np.dtype(dtype).itemsize * int(np.prod(shape))
        if at > len(form):
            _refuse("a form is cut short")
        return np.frombuffer(form[start:at], dtype).reshape(shape)

    patience = int(take("<u2", 1)[0]) if flags & _LABELLED else 0
    if kind in (r.LINEAR, r.TOTAL):
        touched = np.unpackbits(take("u1", -(-dimension // 8)))[:dimension].nonzero()[0]
    if kind == r.TOTAL:
        if flags != r.TOTAL or not size == len(touched) > 0 or at != len(form):
            _refuse("a total's form makes no sense")
        return _Form(
            touched.astype(np.float64),
            np.zeros(0),
            0,
            False,
            cluster,
            0,
            0,
            _total_type(size).itemsize,
        )
    variances = variances_of(take("<u2", sets, size))
    if second & 7 >= len(_WIDTHS) or not variances.all() or (size == 0) != (count == 0):
        _refuse("a form makes no sense")
    rows: Floats = r.blank_rows(sets * size, dimension).reshape(
        sets, size, r.FIXED_COLUMNS + dimension
    )
    if kind == r.LINEAR and (floats or size == len(touched)):
        h = take(floats, sets, size, len(touched)) if floats else np.eye(size)
        rows[:, :, r.H.start + touched] = h
    elif kind != r.LINEAR and floats and 0 < size <= (1 if kind == r.RANGE else axes - 1):
        rows[:, :, r.PLACE] = take(floats, sets, 1, 3)
    else:
        _refuse("a form does not fit the state")
    if flags & _BIASED:
        biases = np.sqrt(variances_of(take("<u2", sets, size + 1)))
        rows[:, :, r.BIAS], rows[:, :, r.PLACE_BIAS] = biases[:, :-1], biases[:, -1:]
    if at != len(form) or not np.abs(rows).max(initial=0.0) < _LARGEST:
        _refuse("a form is too long, or holds NaN")
    rows[:, :, [r.KIND, r.VOTES, r.ACCEPTED]] = kind, 1, 1
    rows[:, :, r.VARIANCE] = variances
    rows[:, :, r.COVER] = r.ALONE if flags & (3 | _LABELLED | _BIASED) else cluster
    rows[:, :1, r.RANK] = size
    rows[:, : 1 if size <= _MOST_ROWS_OF_A_GROUP else size, r.GROUP] = 1
    rows = rows.repeat(count // max(sets, 1), 0).reshape(count * size, rows.shape[2])
    width, marks = _WIDTHS[second & 7], count * bool(flags & _LABELLED)
    steps = steps_of(rows[:, r.VARIANCE])
    return _Form(
        rows, steps, width, bool(marks), cluster, second >> 3, patience, marks + width * len(rows)
    )


def _packed(values: Floats, steps: Floats) -> tuple[int, bytes]:
    """The narrowest width's code, and the values in it. Two bytes at least, to keep the form."""
    counts = np.rint(values / steps).tolist()
    largest = max(map(abs, counts), default=0.0)
    if not largest < 2**47:
        return len(_WIDTHS) - 1, values.astype("<f8").tobytes()
    width = max(int(largest).bit_length() // 8 + 1, 2)
    return width - 1, b"".join(int(n).to_bytes(width, "little", signed=True) for n in counts)


def _unpacked(data: bytes, width: int, steps: Floats) -> Floats:
    if width == 8:
        values = np.frombuffer(data, "<f8")
        if not np.abs(values).max(initial=0.0) < _LARGEST:
            raise Rejected("not_finite", "it holds NaN, or an absurdly large number")
        return values
    if width in (2, 4):
        return np.frombuffer(data, f"<i{width}") * steps
    starts = range(0, len(data), width)
    return steps * [int.from_bytes(data[n : n + width], "little", signed=True) for n in starts]


@lru_cache(maxsize=16)
def _total_type(size: int) -> "np.dtype[np.void]":
    return np.dtype([("votes", "<u2"), ("h", "<f4", (size, size)), ("y", "<f8", (size,))])


def _total_rows(records: "np.ndarray", touched: Bools) -> Floats:
    count, size = records["y"].shape
    rows = r.blank_rows(count * size, len(touched)).reshape(count, size, -1)
    rows[:, :, r.H.start + touched.nonzero()[0]], rows[:, :, r.Y] = records["h"], records["y"]
    rows[:, :, [r.KIND, r.VARIANCE, r.ACCEPTED]] = r.TOTAL, 1, 1
    rows[:, :, r.VOTES] = records["votes"][:, None]
    rows[:, 0, [r.RANK, r.GROUP]] = size, 1
    return rows


def _decoded_total(
    key: tuple[int, int, int], form: bytes, values: bytes, parsed: _Form, dimension: int
) -> Entry:
    records, touched = (
        np.frombuffer(values, _total_type(len(parsed.rows))),
        np.zeros(dimension, bool),
    )
    touched[parsed.rows.astype(np.int64)] = True
    rows, votes = _total_rows(records, touched)[0], int(records["votes"][0])
    if not (votes and np.abs(rows).max() < _LARGEST) or key[2]:
        _refuse("a total has no votes, or holds NaN")
    rows[:, r.ROUND], rows[:, r.COVER] = key[1], parsed.cluster
    return Entry(key, form, (), values, rows, parsed.cluster, r.SERVER_ORIGIN, 0, votes)


def _refuse(cause: str) -> NoReturn:
    raise Rejected("malformed", cause)
