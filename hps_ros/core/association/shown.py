"""The tracks that an agent shows."""

from collections.abc import Mapping
from dataclasses import dataclass

from hps_ros.core.arrays import Floats, Ints

_FIRST_ID, _IDS = 10**8, 9 * 10**8


@dataclass(eq=False, slots=True)
class Tracks:
    """A row for each confirmed track, oldest first.

    An id is the label of the track's detections, or else a whole number of nine digits.
    """

    ids: tuple[str, ...]
    states: Floats
    covariances: Floats
    seen_by: Ints  # how many agents have seen each lately

    def __len__(self) -> int:
        return len(self.ids)


def ids_of(keys: Ints, labels: Mapping[int, str]) -> tuple[str, ...]:
    """If two keys give the same digits, the later one takes the next free number."""
    taken = set(labels.values())
    ids = []
    for key in keys.tolist():
        if key in labels:
            ids.append(labels[key])
            continue
        number = key
        while (text := str(_FIRST_ID + number % _IDS)) in taken:
            number += 1
        taken.add(text)
        ids.append(text)
    return tuple(ids)
