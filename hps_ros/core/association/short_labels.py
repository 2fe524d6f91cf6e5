"""Labels that people can say, such as KT42, in place of the tracks' nine-digit numbers."""

import re
from collections import Counter
from collections.abc import Sequence

_NUMBER = re.compile(r"[1-9][0-9]{8}")
_LETTERS = "ACDEFGJKLMNPRTUVWXY"  # none that passes for a digit, nor H, which is silent to many


def short_label(id_: str) -> str:
    """Two letters and the number's last two digits: one of 36,100. Other ids stay as they are."""
    if not _NUMBER.fullmatch(id_):
        return id_
    first, second = divmod(int(id_[:-2]) % len(_LETTERS) ** 2, len(_LETTERS))
    return f"{_LETTERS[first]}{_LETTERS[second]}{id_[-2:]}"


def short_labels(ids: Sequence[str]) -> list[str]:
    """Of tracks that are shown together. A label that two would share is followed by the id."""
    labels = list(map(short_label, ids))
    uses = Counter(labels)
    return [
        f"{label}-{id_}" if uses[label] > 1 and label != id_ else label
        for id_, label in zip(ids, labels, strict=True)
    ]
