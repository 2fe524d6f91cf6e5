"""Ballots on the wire: after the last label's words, and after the last origin's name.

Each is its record's place, its three counts, whether it is disputed, the number of its suspects, a
bit for each of those that is counted, the size of its drag, and the bits of the drag's numbers.
"""

from collections.abc import Sequence

import numpy as np

from hps_ros.core.estimation.sums.flat import Flat
from hps_ros.core.relay.ballots import MOST_SUSPECTS, Ballot, Suspect
from hps_ros.core.relay.packets import AGENT, Label
from hps_ros.errors import Rejected

_HEAD = 8
_MOST_VOTES = 2**32


def ballots_of(labels: Sequence[Label]) -> tuple[list[str], list[int]]:
    """The names and the words."""
    names: list[str] = []
    words: list[int] = []
    for place, label in enumerate(labels):
        if label.ballot is not None:
            votes, abstaining, against, suspects, is_disputed, drag = label.ballot
            counts = [min(count, _MOST_VOTES) for count in (votes, abstaining, against)]
            counted = sum(suspect.is_counted << n for n, suspect in enumerate(suspects))
            words += place, *counts, is_disputed, len(suspects), counted, len(drag or ())
            words += np.array(drag).view(np.int64).tolist() if drag else ()
            names += [suspect.name for suspect in suspects]
    return names, words


def add_ballots(
    labels: list[Label], names: Sequence[str], words: Sequence[int], dimension: int
) -> None:
    """From what follows the labels. Raises Rejected."""
    start = named = 0
    while start + _HEAD <= len(words):
        place, *counts, is_disputed, suspects, counted, size = words[start : start + _HEAD]
        start += _HEAD + size
        if not (
            0 <= place < len(labels)
            and labels[place].origin.kind != AGENT
            and all(0 <= count <= _MOST_VOTES for count in counts)
            and 0 <= suspects <= min(MOST_SUSPECTS, len(names) - named)
            and size in (0, dimension)
            and start <= len(words)
        ):
            raise Rejected("malformed", "a total's ballot makes no sense")
        drag = np.array(words[start - size : start], np.int64).view(np.float64)
        Flat(drag).check_finite()
        listed = tuple(Suspect(names[named + n], bool(counted >> n & 1)) for n in range(suspects))
        named += suspects
        votes, abstaining, against = counts
        ballot = Ballot(
            votes, abstaining, against, listed, bool(is_disputed), tuple(drag.tolist()) or None
        )
        labels[place] = labels[place]._replace(ballot=ballot)
    if start != len(words) or named != len(names):
        raise Rejected("malformed", "its labels and names do not match its tags")
