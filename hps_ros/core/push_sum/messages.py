"""What agents and the server tell each other, apart from any transport."""

from dataclasses import dataclass

from hps_ros.core.arrays import Floats, Ints

# One agent's word on its own in-links: the agent, a rising version, and the silent senders.
LinkReport = tuple[int, int, tuple[int, ...]]
View = tuple[LinkReport, ...]


@dataclass(eq=False, slots=True)
class Broadcast:
    """What an agent offers its out-neighbours in one round. See msg/RunningSum.msg."""

    incarnation: int
    round: int
    step: int
    sums: Floats  # σ, then σ̃
    carry: Floats | None = None
    fusion_round: int = 0
    fused: Floats | None = None
    view: View = ()


@dataclass(eq=False, slots=True)
class Reports:
    """Designated agents' requests to the server, a row each. See srv/Fuse.srv."""

    round: int
    agents: Ints
    steps: Ints
    members: list[Ints]
    values: Floats


@dataclass(eq=False, slots=True)
class Answers:
    """The server's replies, a row for each request."""

    round: int
    step: int
    agents: Ints
    values: Floats
    inheritances: dict[int, Floats]  # by agent
