"""Robots come, and links change."""

import random
from itertools import pairwise

from benchmarks.figures import Figure, Figures
from benchmarks.fleet_trials.scores import Scores
from benchmarks.fleet_trials.trial import EIGHT, SIX, Trial, against_the_bounds, seconds_after
from support.radio_fleet import LOSS, RATE_HZ, RadioFleet, cluster_of, is_server


def discovery(fleet: RadioFleet, name: str, since: int) -> tuple[int, int]:
    """The rounds of a new process's first estimate, and of the first records from another."""
    first = next(x["round"] for x in fleet.lines(name, "state") if x["round"] > since)
    own = {line["sent"] for line in fleet.lines(name, "sent")}
    rounds = (
        fleet.round_at(line["time"]) for line in fleet.lines(name, "got") if line["got"] not in own
    )
    return first, next(round_ for round_ in rounds if round_ > since)


def join(trial: Trial) -> Figures:
    """Robots that no file names join: two an old cluster, and one a new cluster."""
    old, new = ("a1", "a2", "b0", "b1", "b2"), ("a0", "b3", "c0")
    fleet = trial.begin([*old, "server"], later=new)
    starts = {}
    for name in new:
        starts[name] = fleet.start(name)
        fleet.until(lambda status: status["team_size"] > 1, f"{name} to hear another", [name])
        fleet.watch(5)
    fleet.until_whole()
    scores = Scores(fleet, whole=[*old, "server"])
    for name, start in starts.items():
        first, found = discovery(fleet, name, start)
        rounds = seconds_after(found, 2, 5)
        ratio = scores.error(scores.nodes, rounds, [name]) / scores.error(scores.nodes, rounds, old)
        yield Figure(f"{name}: from its first round to discovery", (found - first) / RATE_HZ, "s")
        yield Figure("  its error / the others', 2 to 5 s after that", ratio, "×", at_most=1.2)
        ratio = scores.ratio(scores.usual, range(first, rounds.stop), old)
        yield Figure("  their error / usual, from its first round", ratio, "×", at_most=1.05)
    yield from trial.conclusions(scores)


def changing_links(trial: Trial) -> Figures:
    """Every 3 s each cluster becomes another chain, and another robot alone reaches the server."""
    fleet, draws = trial.begin([*EIGHT, "server"]), random.Random(trial.seed)
    yield from trial.finish_discovery()
    start = fleet.round
    for _ in range(12):
        links = set()
        for cluster in "ab":
            chain = draws.sample([name for name in EIGHT if cluster_of(name) == cluster], 4)
            links |= set(map(frozenset, [*pairwise(chain), (draws.choice(chain), "server")]))
        fleet.set_losses(lambda *ends, up=links: LOSS if frozenset(ends) in up else 100)
        fleet.watch(3)
    scores = Scores(fleet)
    yield from against_the_bounds(scores, "36 s", range(start, scores.end), 1.3)
    yield from trial.conclusions(scores)


def listed_links(trial: Trial) -> Figures:
    """In a listed ring, a1 loses the robot before it and the server. Two others stay in reach."""
    ring = ["a0", "a1", "a2", "a3"]
    clusters = [
        {"name": "a", "agents": ring, "links": [list(x) for x in pairwise([*ring, "a0"])]},
        {"name": "b", "agents": ["b0", "b1"]},
    ]
    fleet = trial.begin([*ring, "b0", "b1", "server"], team={"clusters": clusters})
    fleet.set_losses(
        lambda *ends: 100 if "a1" in ends and not {"a2", "a3"}.intersection(ends) else LOSS
    )
    rounds = fleet.watch(15)
    scores = Scores(fleet)
    yield Figure("a1's RMSE against the truth", scores.error(scores.true, rounds, ["a1"]), "m")
    ratio = scores.ratio(scores.links, rounds, ["a1"])
    yield Figure("  error / the bound for the loss rates", ratio, "×", at_most=1.3)
    yield from trial.conclusions(scores)


def server_path(trial: Trial) -> Figures:
    """60% is lost each way between robots and the server."""
    fleet, stretches = trial.begin([*SIX, "server"]), {}
    yield from trial.finish_discovery()
    for what, in_reach in (("All in its reach", SIX), ("One robot a cluster", ("a0", "b0"))):

        def loss(*ends: str, in_reach=in_reach) -> int:
            if not any(map(is_server, ends)):
                return LOSS if len(set(map(cluster_of, ends))) == 1 else 100
            return 60 if set(ends).intersection(in_reach) else 100

        fleet.set_losses(loss)
        stretches[what] = fleet.watch(20)
    scores = Scores(fleet)
    for what, rounds in stretches.items():
        yield from against_the_bounds(scores, what, rounds, 1.15)
    yield from trial.conclusions(scores)


TRIALS = (join, changing_links, listed_links, server_path)
