"""What every trial begins and ends with."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from benchmarks.figures import Figure, Figures
from benchmarks.fleet_trials.scores import Scores
from support.namespaces import Datagrams
from support.processes import wait_until
from support.radio_fleet import RATE_HZ, RadioFleet, cluster_of, is_server, radio_fleet
from support.radio_team import LOSSY_RADIO

SIX = ("a0", "a1", "a2", "b0", "b1", "b2")
EIGHT = (*SIX, "a3", "b3")
_SETTLING_SECONDS = 3
_LARGEST_HEARTBEAT = 300  # bytes


class Trial(ExitStack):
    """Holds a fleet until the trial ends."""

    def __init__(self, folder: Path, seed: int, profile: bool) -> None:
        super().__init__()
        self._folder, self.seed, self._profile = folder, seed, profile

    def begin(
        self, names: Sequence[str], later: Sequence[str] = (), team=(), world=()
    ) -> RadioFleet:
        """Start these under loss, and wait until they are one team. The others only get hosts."""
        world = {"seed": self.seed, **dict(world)}
        variables = LOSSY_RADIO if self._profile else {}
        self._fleet = fleet = self.enter_context(
            radio_fleet(self._folder, [*names, *later], team=team, world=world, variables=variables)
        )
        fleet.start(*names)
        self._started = fleet.until(lambda _: True, "the robots to start")
        self._connecting = (fleet.until_whole() - self._started) / RATE_HZ
        self._began = fleet.watch(_SETTLING_SECONDS).stop
        return fleet

    def finish_discovery(self) -> Figures:
        """Wait until every two hosts know all of each other, which a whole team need not yet."""
        fleet = self._fleet

        def only_announcements_pass() -> bool:
            fleet.hosts.start_counting()
            fleet.watch(1.2)  # DDS sends a heartbeat each second, until all is acknowledged
            sizes = [x.size for x in fleet.hosts.counted() if x.is_discovery]
            return min(sizes, default=0) > _LARGEST_HEARTBEAT

        wait_until(only_announcements_pass, "the end of discovery")
        seconds = (fleet.round - self._started) / RATE_HZ
        yield Figure("From the first statuses until discovery was over", seconds, "s")

    def conclusions(self, scores: Scores) -> Figures:
        rounds = range(self._began, scores.end)
        yield Figure("From the first statuses until all were one team", self._connecting, "s")
        yield Figure("Rounds on time", scores.on_time(rounds), "%")
        yield Figure("95% ellipses that held the truth", scores.coverage(rounds), "%")
        metres, sigmas = scores.worst_while_ok()
        yield Figure("The largest error with a status `ok`", metres, "m")
        yield Figure("  and in the robot's own sigmas", sigmas, "σ", at_most=5)
        shown = scores.warnings(rounds)
        print("  statuses:", ", ".join(f"{name} {count}" for name, count in shown.most_common()))


def seconds_after(round_: int, first: float, last: float) -> range:
    return range(round_ + round(first * RATE_HZ), round_ + round(last * RATE_HZ))


def against_the_bounds(scores: Scores, what: str, rounds: range, at_most: float | None) -> Figures:
    yield Figure(f"{what}: RMSE against the truth", scores.error(scores.true, rounds), "m")
    for name, bound in (("loss rates", scores.links), ("packets that arrived", scores.arrivals)):
        ratio = scores.ratio(bound, rounds)
        yield Figure(f"  error / the bound for the {name}", ratio, "×", at_most=at_most)


def records_between_clusters(fleet: RadioFleet, rounds: range) -> int:
    """By the logs, since the port of the topics also carries ROS's own `ros_discovery_info`."""
    senders = {line["sent"]: name for name in fleet.robots for line in fleet.lines(name, "sent")}
    return sum(
        cluster_of(senders.get(line["got"], name)) != cluster_of(name)
        for name in fleet.robots
        for line in fleet.lines(name, "got")
        if fleet.round_at(line["time"]) in rounds
    )


def crosses(datagrams: Datagrams) -> bool:
    """Whether they go from a robot to one in another cluster."""
    ends = datagrams.sender, datagrams.receiver
    is_between_robots = datagrams.receiver is not None and not any(map(is_server, ends))
    return is_between_robots and len({cluster_of(name) for name in ends}) == 2
