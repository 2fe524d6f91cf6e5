"""A saved map as bytes: a title line, a line of JSON, the records' numbers, and a checksum."""

import hashlib
import json
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from hps_ros.core.estimation.sums.flat import Flat
from hps_ros.core.estimation.sums.store import RecordStore
from hps_ros.core.relay.ballots import MOST_SUSPECTS, Ballot, Suspect
from hps_ros.core.relay.packets import AGENT, CLUSTER, REST, SAVED, Label, Origin
from hps_ros.core.relay.saved_map import SavedMap
from hps_ros.errors import Rejected
from hps_ros.formats.names import agent_name_problem, cluster_name_problem
from hps_ros.wording import show

FORMAT = 1
DAMAGED, OTHER_FORMAT, OTHER_SCENARIO = "map_damaged", "map_other_format", "map_other_scenario"
_TITLE = re.compile(rb"hps_ros map (\d{1,9})\n")
_CHECKSUM_BYTES = 32
_KINDS = {AGENT: "agent", CLUSTER: "cluster", REST: "rest"}
_LARGEST, _MOST_FLAGS, _MOST_MEMBERS = 2**62, 2**13, 2**32  # as in msg/Records.msg


class MapCodec(NamedTuple):
    """`keys` say what the numbers mean, and must match. `store` only converts records."""

    keys: Mapping[str, str]
    store: RecordStore
    dimension: int

    def encode(self, saved: SavedMap) -> bytes:
        values, integers = self.store.flatten(saved.parcel)
        header = {
            "scenario": dict(self.keys),
            "agent": saved.agent,
            "cluster": saved.cluster,
            "records": [_entry(label) for label in saved.labels],
            "values": len(values),
            "integers": len(integers),
        }
        data = f"hps_ros map {FORMAT}\n{json.dumps(header, default=_plain)}\n".encode()
        data += values.astype("<f8").tobytes() + integers.astype("<i8").tobytes()
        return data + hashlib.sha256(data).digest()

    def decode(self, data: bytes) -> SavedMap:
        """Raises Rejected, with one of the three causes above."""
        line, _, numbers = data[check_title(data) : -_CHECKSUM_BYTES].partition(b"\n")
        if hashlib.sha256(data[:-_CHECKSUM_BYTES]).digest() != data[-_CHECKSUM_BYTES:]:
            raise Rejected(DAMAGED, "it is damaged: its checksum does not match")
        try:
            header = json.loads(line)
            if not (differences := self._differences(header["scenario"])):
                return self._contents(header, numbers)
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

    def _contents(self, header: dict[str, Any], numbers: bytes) -> SavedMap:
        agent, cluster, count = header["agent"], _name(header["cluster"]), _whole(header["values"])
        labels = [self._label(entry, cluster) for entry in header["records"]]
        _require(agent_name_problem(agent) is None and labels[0].origin[:2] == (CLUSTER, cluster))
        _require(len(numbers) == 8 * (count + _whole(header["integers"])))
        flat = Flat(
            np.frombuffer(numbers[: 8 * count], "<f8").astype(np.float64),
            np.frombuffer(numbers[8 * count :], "<i8").astype(np.int64),
        )
        flat.check_finite()
        return SavedMap(agent, cluster, labels, self.store.unflatten(flat, len(labels)))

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
    """Returns its length. A few bytes are enough to refuse a file that is no map of ours."""
    if not (title := _TITLE.match(start)):
        raise Rejected(DAMAGED, "it is damaged, or is no saved map" if start else "it is empty")
    if int(title[1]) != FORMAT:
        raise Rejected(
            OTHER_FORMAT, f"it has format {int(title[1])}, and this release reads format {FORMAT}"
        )
    return title.end()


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
