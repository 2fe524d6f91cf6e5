"""What a record's label says of the sensors behind it."""

from collections.abc import Iterable
from typing import Final, NamedTuple

from hps_ros.limits import MAX_NAME_LENGTH

# An agent's flags.
BLIND: Final = 8  # it has added nothing to its record lately
DISSENTS: Final = 16  # because its gate rejects all that it sees
FAULTY: Final = 32  # its gate has long rejected an input, though others bear the estimate out
# A REST's flag: the server wants totals without outvoted records, whatever the speaker's setting.
LEAVE_OUT: Final = 64

MOST_SUSPECTS = 16  # that a ballot names


class Suspect(NamedTuple):
    """A sensor that keeps disagreeing with the rest."""

    name: str  # an agent's, or from `cluster_named`
    is_counted: bool  # so it may be dragging the estimate


class Ballot(NamedTuple):
    """Of a total, in agents that observe. A total without one has a vote for each member.

    A total that holds outliers would mislead a vote. So its voters stand for [D | r − D·drag].
    """

    votes: int
    abstaining: int = 0  # among whom no majority agrees
    against: int = 0  # who disagree with the voters
    suspects: tuple[Suspect, ...] = ()
    is_disputed: bool = False  # some keep disagreeing, and no majority can say who is wrong
    drag: tuple[float, ...] | None = None


def cluster_named(cluster: str) -> str:
    return f"cluster {cluster}"[:MAX_NAME_LENGTH]


def shortlist(suspects: Iterable[Suspect]) -> tuple[Suspect, ...]:
    """One entry for each name, and those that are counted first."""
    counted = dict(sorted(suspects))
    ranked = sorted(counted.items(), key=lambda entry: not entry[1])
    return tuple(Suspect(*entry) for entry in ranked[:MOST_SUSPECTS])
