"""64 agents in real time at 20 Hz and 30% loss, under robust and relay, and as bare nodes."""

from statistics import median

from benchmarks.figures import Figure, Figures
from benchmarks.trial import run_trial

_REPEATS = 3
_RELAY = ("profile=relay", "fusion_period=1")
_RELAY_TEAMS = {
    "the same links": _RELAY,
    "all hear all in a cluster": (*_RELAY, "clusters={generate: complete, count: 8, size: 8}"),
}


def measure() -> Figures:
    ours, bare = [], []
    for _ in range(_REPEATS):
        ours.append(run_trial(64, 20, seconds=30))
        bare.append(run_trial(64, 20, seconds=15, module="benchmarks.bare_host"))
    on_time = 100 * min(trial.on_time for trial in ours)
    yield Figure(f"agent-rounds on time, worst of {_REPEATS}", on_time, "%", at_least=99)
    yield Figure("memory of all processes", max(t.megabytes for t in ours), "MB", at_most=1000)
    yield Figure("start to first round", max(t.start_seconds for t in ours), "s", at_most=10)
    for name in ("median", "p99"):
        latency = 1e3 * median(trial.summary["latency"][name] for trial in ours)
        yield Figure(f"observation to estimate, {name}", latency, "ms")
    cost, least = (1e6 * median(t.cpu_per_agent_round for t in team) for team in (ours, bare))
    yield Figure("CPU for an agent-round", cost, "µs")
    yield Figure("  bare rclpy", least, "µs")
    yield Figure("  against bare rclpy", cost / least, "×", at_most=2)
    for name, changes in _RELAY_TEAMS.items():
        trials = [run_trial(64, 20, seconds=30, changes=changes) for _ in range(_REPEATS)]
        on_time = 100 * min(trial.on_time for trial in trials)
        yield Figure(f"relay, {name}: on time, worst of {_REPEATS}", on_time, "%", at_least=99)
        relay_cost = 1e6 * median(trial.cpu_per_agent_round for trial in trials)
        yield Figure("  CPU for an agent-round", relay_cost, "µs")
        yield Figure("  against robust", relay_cost / cost, "×")
        yield Figure("  memory of all processes", max(t.megabytes for t in trials), "MB")
