"""A saved map as bytes: a title line, a line of JSON, numbers, and a checksum.

Format 1 holds the records of a state, and format 2 landmarks. Landmarks of format 1 are read too.
"""

import hashlib
import json
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from hps_ros.core.association.scans import is_fit_label
from hps_ros.core.association.shown import track_number
from hps_ros.core.design import Design
from hps_ros.core.estimation.entries import Label as TrackLabel
from hps_ros.core.estimation.summaries import CONFIRMED, LIFE, SEEN_BY_SENDER, exact_summaries
from hps_ros.core.estimation.sums.flat import Flat
from hps_ros.core.estimation.sums.static import StaticStore
from hps_ros.core.relay.ballots import MOST_SUSPECTS, Ballot, Suspect
from hps_ros.core.relay.packets import AGENT, CLUSTER, REST, SAVED, Label, Origin
from hps_ros.core.relay.saved_map import Saved, SavedLandmarks, SavedMap
from hps_ros.errors import Rejected
from hps_ros.formats.names import agent_name_problem, cluster_name_problem
from hps_ros.legacy.maps import migrated
from hps_ros.legacy.store import BundleStore
from hps_ros.wording import show

RECORDS_FORMAT, LANDMARKS_FORMAT = 1, 2
DAMAGED, OTHER_FORMAT, OTHER_SCENARIO = "map_damaged", "map_other_format", "map_other_scenario"
_TITLE = re.compile(rb"hps_ros map (\d{1,9})\n")
_CHECKSUM_BYTES = 32
_KINDS = {AGENT: "agent", CLUSTER: "cluster", REST: "rest"}
_LARGEST, _MOST_FLAGS, _MOST_MEMBERS = 2**62, 2**13, 2**32  # as in msg/Records.msg
_COUNTS = {"age": 2**32, "unseen": 2**16, "seen_by": 2**8}  # of a life, and what each stays below
_NO_CLEARANCE, _LARGEST_NUMBER = 6e4, 1e40


class MapCodec:
    """`keys` say what the numbers mean, and must match."""

    def __init__(self, keys: Mapping[str, str], design: Design) -> None:
        self.keys, self.dimension, self._design = keys, design.dimension, design
        self._store = StaticStore(design) if design.tracks is None else BundleStore(design)

    def encode(self, saved: Saved) -> bytes:
        header: dict[str, Any] = {"scenario": dict(self.keys), "agent": saved.agent}
        if isinstance(saved, SavedLandmarks):
            header["landmarks"], (values, integers) = _landmark_entries(saved)
            version = LANDMARKS_FORMAT
        else:
            version, (values, integers) = RECORDS_FORMAT, self._store.flatten(saved.parcel)
            header |= {"cluster": saved.cluster, "records": [*map(_entry, saved.labels)]}
        header |= {"values": len(values), "integers": len(integers)}
        data = f"hps_ros map {version}\n{json.dumps(header, default=_plain)}\n".encode()
        data += values.astype("<f8").tobytes() + integers.astype("<i8").tobytes()
        return data + hashlib.sha256(data).digest()

    def gist(self, saved: Saved) -> object:
        """What changes when the map does, and not with every round."""
        if isinstance(saved, SavedLandmarks):
            entries, flat = _landmark_entries(saved)
            return [entry | {"age": 0, "unseen": 0} for entry in entries], flat.values.tobytes()
        return [
            (label._replace(round=0), self._store.amount(record))
            for label, record in zip(saved.labels, saved.parcel.records, strict=True)
        ]

    def decode(self, data: bytes) -> Saved:
        """Raises Rejected, with one of the three causes above."""
        version = check_title(data)
        line, _, numbers = data[data.index(b"\n") + 1 : -_CHECKSUM_BYTES].partition(b"\n")
        if hashlib.sha256(data[:-_CHECKSUM_BYTES]).digest() != data[-_CHECKSUM_BYTES:]:
            raise Rejected(DAMAGED, "it is damaged: its checksum does not match")
        try:
            header = json.loads(line)
            if not (differences := self._differences(header["scenario"])):
                return self._contents(version, header, numbers)
        except Rejected as error:
            raise Rejected(DAMAGED, f"it is damaged: {error.detail}") from None
        except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError):
            raise Rejected(DAMAGED, "it is damaged: its header makes no sense") from None
        raise Rejected(OTHER_SCENARIO, f"it is of another scenario: {differences}")

    def _differences(self, theirs: dict[str, Any]) -> str:
        return "; ".join(
            f"{key} is {show(theirs[key])} there, but {show(ours)} here"
            for key, ours in self.keys.items()
            if theirs.get(key, ours) != ours
        )

    def _contents(self, version: int, header: dict[str, Any], numbers: bytes) -> Saved:
        agent, count = header["agent"], _whole(header["values"])
        _require(agent_name_problem(agent) is None)
        _require(len(numbers) == 8 * (count + _whole(header["integers"])))
        flat = Flat(
            np.frombuffer(numbers[: 8 * count], "<f8").astype(np.float64),
            np.frombuffer(numbers[8 * count :], "<i8").astype(np.int64),
        )
        flat.check_finite()
        if version == LANDMARKS_FORMAT:
            _require(self._design.tracks is not None and type(header["landmarks"]) is list)
            return self._landmarks(agent, header["landmarks"], flat)
        cluster = _name(header["cluster"])
        labels = [self._label(entry, cluster) for entry in header["records"]]
        _require(labels[0].origin[:2] == (CLUSTER, cluster))
        saved = SavedMap(agent, cluster, labels, self._store.unflatten(flat, len(labels)))
        return saved if self._design.tracks is None else migrated(saved, self._design)

    def _landmarks(self, agent: str, entries: list[Any], flat: Flat) -> SavedLandmarks:
        size, lives = self.dimension, np.zeros(len(entries), LIFE)
        flat.check_sizes(len(entries) * (size + size * size + 1))
        if not entries:
            return SavedLandmarks(agent, None)
        for key, beyond in _COUNTS.items():
            lives[key] = [_whole(entry[key], beyond) for entry in entries]
        for life, entry in zip(lives, entries, strict=True):
            is_own, clearance = entry["seen_here"], entry["clearance"]
            _require(
                type(is_own) is bool and 0 <= clearance <= _NO_CLEARANCE and life["seen_by"] > 0
            )
            life["flags"], life["clearance"] = CONFIRMED + SEEN_BY_SENDER * is_own, clearance
        labels, rows = [_id(entry["id"]) for entry in entries], flat.values.reshape(len(lives), -1)
        covariances, biases = rows[:, size:-1].reshape(-1, size, size), rows[:, -1]
        _require(len(set(labels)) == len(labels) and np.abs(rows).max() < _LARGEST_NUMBER)
        _require(biases.min() >= 0 and np.array_equal(covariances, covariances.swapaxes(1, 2)))
        if np.linalg.eigvalsh(covariances).min() < 1 / _LARGEST_NUMBER:
            raise Rejected(DAMAGED, "a landmark's covariance is not positive")
        summaries = exact_summaries(0, labels, rows[:, :size], covariances, biases, lives)
        return SavedLandmarks(agent, summaries)

    def _label(self, entry: dict[str, Any], cluster: str) -> Label:
        """Checked as strictly as a message is, or it would spoil those that pass it on."""
        kind = {word: kind for kind, word in _KINDS.items()}[entry["kind"]]
        name, (first_life, life) = _name(entry["name"]), map(_whole, entry["lives"])
        _require(first_life <= life < _LARGEST // 2)  # with room for later ones
        _require(not agent_name_problem(name) if kind == AGENT else kind != REST or name == cluster)
        return Label(
            Origin(kind, name, first_life, life),
            _whole(entry["round"]),
            _whole(entry["flags"], _MOST_FLAGS) | SAVED,
            _whole(entry["members"], _MOST_MEMBERS),
            _whole(entry["author"]),
            self._ballot(entry["ballot"]) if "ballot" in entry else None,
        )

    def _ballot(self, entry: dict[str, Any]) -> Ballot:
        votes = [_whole(entry[key], _MOST_MEMBERS) for key in ("votes", "abstaining", "against")]
        suspects = tuple(Suspect(_name(name), bool(counted)) for name, counted in entry["suspects"])
        drag = None if entry["drag"] is None else tuple(map(float, entry["drag"]))
        _require(len(suspects) <= MOST_SUSPECTS)
        if drag is not None:
            _require(len(drag) == self.dimension)
            Flat(np.array(drag)).check_finite()
        return Ballot(votes[0], votes[1], votes[2], suspects, bool(entry["is_disputed"]), drag)


def check_title(start: bytes) -> int:
    """Returns the format. A few bytes are enough to refuse a file that is no map of ours."""
    if not (title := _TITLE.match(start)):
        raise Rejected(DAMAGED, "it is damaged, or is no saved map" if start else "it is empty")
    if (version := int(title[1])) not in (RECORDS_FORMAT, LANDMARKS_FORMAT):
        raise Rejected(OTHER_FORMAT, f"it has format {version}, and this release reads 1 and 2")
    return version


def _landmark_entries(saved: SavedLandmarks) -> tuple[list[dict[str, Any]], Flat]:
    if (told := saved.summaries) is None:
        return [], Flat(np.zeros(0))
    assert told.lives is not None
    entries = [
        {
            "id": label,
            **{key: int(life[key]) for key in _COUNTS},
            "seen_here": bool(life["flags"] & SEEN_BY_SENDER),
            "clearance": min(float(life["clearance"]), _NO_CLEARANCE),
        }
        for label, life in zip(told.labels, told.lives, strict=True)
    ]
    rows = told.states, told.covariances.reshape(len(entries), -1), told.biases
    return entries, Flat(np.column_stack(rows).ravel())


def _id(value: Any) -> TrackLabel:
    if isinstance(value, str):
        _require(is_fit_label(value))
        return value
    _require(track_number(_whole(value) - track_number(0)) == value)
    return int(value)


def _entry(label: Label) -> dict[str, Any]:
    origin = label.origin
    entry = {
        "kind": _KINDS[origin.kind],
        "name": origin.name,
        "lives": [origin.first_life, origin.life],
        "round": max(label.round, 0),
        "flags": label.flags,
        "members": label.members,
        "author": label.author,
    }
    return entry if label.ballot is None else {**entry, "ballot": label.ballot._asdict()}


def _plain(number: np.generic) -> Any:
    return number.item()


def _whole(value: Any, beyond: int = _LARGEST) -> int:
    _require(type(value) is int and 0 <= value < beyond)
    return int(value)


def _name(value: Any) -> str:
    _require(isinstance(value, str) and cluster_name_problem(value) is None)
    return str(value)


def _require(condition: bool) -> None:
    if not condition:
        raise ValueError
