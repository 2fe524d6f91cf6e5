"""The tracks that an agent shows."""

from dataclasses import dataclass

from hps_ros.core.arrays import Floats, Ints

_FIRST_NUMBER, _NUMBERS = 10**8, 9 * 10**8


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


def track_number(seed: int) -> int:
    return _FIRST_NUMBER + seed % _NUMBERS
