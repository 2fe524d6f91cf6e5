"""What an undisturbed team puts on the wire, by nftables' counters."""

from benchmarks.figures import Figure, Figures
from benchmarks.fleet_trials.scores import Scores
from benchmarks.fleet_trials.trial import (
    SIX,
    Trial,
    against_the_bounds,
    crosses,
    records_between_clusters,
)
from support.radio_fleet import RATE_HZ


def steady(trial: Trial) -> Figures:
    """Nothing fails, and every host is in reach of every other."""
    fleet = trial.begin([*SIX, "server"])
    yield from trial.finish_discovery()
    fleet.hosts.start_counting()
    rounds = fleet.watch(20)
    counted, scores = fleet.hosts.counted(), Scores(fleet)
    yield from against_the_bounds(scores, "20 s", rounds, None)
    crossing = [x for x in counted if crosses(x)]
    topics = sum(x.count for x in crossing if not x.is_discovery)
    yield Figure("Records between clusters", records_between_clusters(fleet, rounds), at_most=0)
    yield Figure("Datagrams of any topic between clusters", topics)
    for what, some in (
        ("Topics, in all", [x for x in counted if not x.is_discovery]),
        ("Discovery, by multicast", [x for x in counted if x.receiver is None]),
        ("Discovery, to other clusters' robots", [x for x in crossing if x.is_discovery]),
        ("Discovery, in all", [x for x in counted if x.is_discovery]),
    ):
        share = RATE_HZ / len(rounds) / len(fleet.names)
        yield Figure(f"{what}: a host sends", share * sum(x.count for x in some), "datagrams/s")
        yield Figure("  of", share * sum(x.count * x.size for x in some), "B/s")
    yield from trial.conclusions(scores)


def datagrams(trial: Trial) -> Figures:
    """A cluster of 8 with d = 4, whose sensors mix the axes so that no number is zero."""
    robots = [*(f"a{n}" for n in range(8)), "b0"]
    # In one cluster, since random sensors leave each of several blind to some components.
    world = {"clusters": [{"agents": robots}], "sensors": {"generate": "random", "variance": 0.25}}
    fleet = trial.begin([*robots, "server"], world=world)
    fleet.hosts.start_counting()
    fleet.watch(3)
    fleet.kill("server")  # so that the clusters' totals travel too
    fleet.kill("a7")
    fleet.start("a7")
    fleet.until(lambda status: status["team_size"] == len(robots), "a7's return")
    fleet.watch(3)
    counted, scores = fleet.hosts.counted(), Scores(fleet)
    for what, is_discovery in (("topics", False), ("discovery", True)):
        largest = max(x.size for x in counted if x.is_discovery == is_discovery)
        yield Figure(f"The largest UDP payload of {what}", largest, "B", at_most=1400)
    yield from trial.conclusions(scores)


TRIALS = (steady, datagrams)
