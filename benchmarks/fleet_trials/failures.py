"""Servers and robots die, and some return."""

from benchmarks.figures import Figure, Figures
from benchmarks.fleet_trials.changes import discovery
from benchmarks.fleet_trials.scores import Scores
from benchmarks.fleet_trials.trial import (
    EIGHT,
    SIX,
    Trial,
    against_the_bounds,
    records_between_clusters,
    seconds_after,
)
from support.radio_fleet import LOSS, RATE_HZ, cluster_of, is_server, usual_loss


def _recovery(scores: Scores, what: str, round_: int) -> Figures:
    ratio = scores.ratio(scores.usual, seconds_after(round_, 3, 6))
    yield Figure(f"{what}: error / usual, 3 to 6 s later", ratio, "×", at_most=1.3)
    worst = scores.worst_second(seconds_after(round_, 0, 3))
    yield Figure("  the worst robot's worst second before that", worst, "×")


def server_dies(trial: Trial) -> Figures:
    """The server is dead for 30 s, while the clusters hear each other. Then another starts."""
    fleet = trial.begin([*SIX, "server"])
    died = fleet.kill("server")
    quiet = fleet.until_whole("bridge")
    fleet.watch(30 - (quiet - died) / RATE_HZ)
    restarted = fleet.start("server")
    back = fleet.until_whole()
    fleet.watch(6)
    scores = Scores(fleet)
    crossing = records_between_clusters(fleet, seconds_after(back, 2, 6))
    yield from _recovery(scores, "Dead", died)
    yield Figure("  until the last warning ended", (quiet - died) / RATE_HZ, "s")
    yield from against_the_bounds(scores, "25 to 30 s later", seconds_after(died, 25, 30), None)
    yield Figure("From starting a server until all use it", (back - restarted) / RATE_HZ, "s")
    yield Figure("  the worst second since", scores.worst_second(range(restarted, scores.end)), "×")
    yield Figure("  records between clusters, 2 to 6 s later", crossing, at_most=0)
    yield from trial.conclusions(scores)


def one_link(trial: Trial) -> Figures:
    """The server dies for good, and only a2 and b2 hear each other across the clusters."""
    fleet = trial.begin([*SIX, "server"])

    def loss(*ends: str) -> int:
        is_apart = len(set(map(cluster_of, ends))) == 2 and not any(map(is_server, ends))
        return 100 if is_apart and set(ends) != {"a2", "b2"} else LOSS

    fleet.set_losses(loss)
    died = fleet.kill("server")
    fleet.watch(18)
    scores = Scores(fleet)
    yield from _recovery(scores, "Dead", died)
    rounds = range(died + 3 * RATE_HZ, scores.end)
    yield from against_the_bounds(scores, "From 3 s on", rounds, 1.3)
    yield Figure("  error / usual", scores.ratio(scores.usual, rounds), "×", at_most=1.3)
    yield from trial.conclusions(scores)


def speaker_dies(trial: Trial) -> Figures:
    """The clusters cannot hear each other. One speaker dies, and the other loses the server."""
    fleet = trial.begin([*EIGHT, "server"])

    def loss(*ends: str, cut: tuple[str, ...] = ()) -> int:
        is_apart = len(set(map(cluster_of, ends))) == 2 and "server" not in ends
        return 100 if is_apart or set(ends) == set(cut) else LOSS

    fleet.set_losses(loss)
    died = fleet.kill(fleet.speaker("a"))
    fleet.watch(6)
    cut = fleet.speaker("b"), "server"
    lost = fleet.set_losses(lambda *ends: loss(*ends, cut=cut))
    fleet.watch(6.2)
    fleet.until_whole()
    scores = Scores(fleet)
    yield from _recovery(scores, "A speaker dies", died)
    yield from _recovery(scores, "A speaker loses the server", lost)
    yield from trial.conclusions(scores)


def two_servers(trial: Trial) -> Figures:
    """Two servers run, and one is killed. The clusters cannot hear each other."""
    fleet = trial.begin([*SIX, "server", "server2"])
    fleet.set_losses(lambda *ends: 100 if set(map(cluster_of, ends)) == {"a", "b"} else LOSS)
    both = fleet.watch(8)
    died = fleet.kill("server")
    fleet.watch(8)
    scores = Scores(fleet, whole=[*SIX, "server"])
    yield Figure("Both: error / usual with one", scores.ratio(scores.usual, both), "×", at_most=1.3)
    yield from _recovery(scores, "One killed", died)
    yield from trial.conclusions(scores)


def restarts(trial: Trial) -> Figures:
    """Every node is killed and started in turn, each once the last is back."""
    fleet, starts = trial.begin([*SIX, "server"]), {}
    for name in [*SIX, "server"]:
        fleet.kill(name)
        starts[name] = fleet.start(name)
        fleet.watch(2)
        fleet.until(lambda x: x["team_size"] == 6 and x["route"] == "server", f"{name}'s return")
        fleet.watch(2)
    fleet.until_whole()
    scores, worst = Scores(fleet), 0.0
    for name in SIX:  # from its death until 2 s after discovery, a robot is not running
        found = discovery(fleet, name, starts[name])[1]
        scores.nodes[starts[name] - 1 : found + 2 * RATE_HZ, fleet.robots.index(name)] = float(
            "nan"
        )
    for name, end in zip(starts, [*list(starts.values())[1:], scores.end], strict=True):
        second = scores.worst_second(range(starts[name] - RATE_HZ, end))
        worst = max(worst, second)
        yield Figure(f"{name} restarts: the worst robot's worst second / usual", second, "×")
    yield Figure("The worst of those", worst, "×", at_most=2)
    rounds = range(starts[SIX[0]], scores.end)
    yield Figure("Error / usual, throughout", scores.ratio(scores.usual, rounds), "×")
    yield from trial.conclusions(scores)


def power_cut(trial: Trial) -> Figures:
    """Two robots and the server vanish from the network, and DDS goes on sending to them."""
    fleet, gone = trial.begin([*SIX, "server"]), ("a2", "b2", "server")
    for name in gone:
        fleet.kill(name)
        fleet.hosts.unplug(name)
    fleet.hosts.start_counting()
    rounds = fleet.watch(20)
    wasted = sum(x.count for x in fleet.hosts.counted() if x.receiver in gone)
    scores = Scores(fleet)
    yield Figure("Rounds on time", scores.on_time(rounds), "%", at_least=95)
    yield from against_the_bounds(scores, "From 3 s on", rounds[3 * RATE_HZ :], 1.3)
    yield Figure("Datagrams addressed to them", wasted * RATE_HZ / len(rounds), "a second")
    yield from trial.conclusions(scores)


def partitions(trial: Trial) -> Figures:
    """One robot is cut off for 12 s, and later a whole cluster, so that each loses an axis."""
    fleet, healings = trial.begin([*SIX, "server"]), {}
    for apart in ({"a1"}, {"b0", "b1", "b2"}):
        fleet.set_losses(lambda *ends, x=apart: 100 if len(x.intersection(ends)) == 1 else LOSS)
        fleet.watch(12)
        healed = fleet.set_losses(usual_loss)
        healings[", ".join(sorted(apart))] = healed, fleet.until_whole()
        fleet.watch(5)
    scores = Scores(fleet)
    for names, (healed, quiet) in healings.items():
        ratio = scores.ratio(scores.usual, seconds_after(healed, 1, 4))
        yield Figure(f"{names} back in reach: error / usual, 1 to 4 s later", ratio, "×")
        yield Figure("  until the last warning ended", (quiet - healed) / RATE_HZ, "s")
    yield from trial.conclusions(scores)


TRIALS = (server_dies, one_link, speaker_dies, two_servers, restarts, power_cut, partitions)
