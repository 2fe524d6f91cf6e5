"""Tells a target's own id from what detectors write in its place."""

import re
from collections import Counter
from collections.abc import Iterable

from hps_ros.wording import show, some

# -1 also as 32 and 64 bits without a sign.
_NO_ID = re.compile(r"[-−]1([.,]0*)?|4294967295|18446744073709551615|nan|none|null|unknown", re.I)
_SCANS_IN_A_ROW = 3
_MOST_REMEMBERED = 1024


def label_of(id_: str, class_name: str = "") -> str:
    """Empty if it is no id. A fiducial's detector may give `tag7` as its class too."""
    is_class = id_ == class_name and not any(map(str.isdigit, id_))
    return "" if is_class or _NO_ID.fullmatch(id_) else id_


class RepeatedIds:
    """An id that two objects of a scan share names neither.

    One that is shared scan after scan is a kind of object, so it names nothing in any scan.
    """

    def __init__(self, kinds: set[str] | None = None) -> None:
        self.kinds = set() if kinds is None else kinds  # the inputs of a recording share these
        self._streaks: dict[str, int] = {}

    def in_scan(self, ids: Iterable[str]) -> set[str]:
        repeated = {id_ for id_, count in Counter(ids).items() if id_ and count > 1}
        self._streaks = {id_: self._streaks.get(id_, 0) + 1 for id_ in repeated}
        for id_, streak in self._streaks.items():
            if streak >= _SCANS_IN_A_ROW and len(self.kinds) < _MOST_REMEMBERED:
                self.kinds.add(id_)
        return repeated


def several_targets(ids: Iterable[object]) -> str | None:
    """Why a scenario without tracks cannot take readings with these ids."""
    names = sorted({str(id_) for id_ in ids} - {""})
    if len(names) < 2:
        return None
    return (
        f"the readings are of several targets ({some(list(map(show, names)))}), but the scenario "
        "follows one. Add tracks: {} to follow them all"
    )
