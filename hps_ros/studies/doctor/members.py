"""Agents that are missing, or run another scenario or version, or by another clock."""

from collections import Counter
from collections.abc import Iterator
from statistics import median

import numpy as np

from hps_ros import __version__
from hps_ros.scenario.shared_keys import differences, team_keys
from hps_ros.studies.doctor.heard import LASTING, Heard
from hps_ros.studies.doctor.team import Finding, Severity, Team
from hps_ros.wording import some

APART = frozenset({"isolated", "members_missing", "link_down", "fusion_stale", "took_over"})
_LEAST_SKEW_SECONDS = 0.2  # above the time that a status takes to come


def _absent(node: Heard) -> list[str]:
    """A long list ends in a count, which is no name."""
    return node.values.get("absent", "").split(", ")


def unheard(team: Team) -> list[str]:
    """Agents that are listed, were heard, or are missed by a teammate, and do not report."""
    expected = [*team.scenario.design.network.agents, *(node.name for node in team.gone)]
    for node in team.nodes:
        expected += [name for name in _absent(node) if name and " " not in name]
    return sorted(set(expected) - {node.name for node in team.nodes})


def missing(team: Team) -> Iterator[Finding]:
    for name in unheard(team):
        if any(team.hears(node, name) for node in team.nodes):
            problem = "its teammates hear it, but its status does not reach this machine"
            yield Finding(Severity.NOTE, "not_examined", name, problem, "Run hps doctor there too.")
            continue
        problem = "it is missing: no status comes from it"
        remedy = (
            "Start it, and read its log. If it runs, give it this ROS_DOMAIN_ID, and see that "
            "discovery reaches it."
        )
        if any(node.name == name for node in team.gone):
            problem = "it is missing: its status has stopped coming"
        elif other := next((node for node in team.outsiders if node.name == name), None):
            problem = f"it is missing from this team, and runs in the namespace {other.team}"
            remedy = "Give it the team's namespace, or its parameter team."
        yield Finding(Severity.CUT_OFF, "missing", name, problem, remedy)


def movers(team: Team) -> Iterator[Finding]:
    """To its old cluster, a robot that has moved on looks like one that is out of reach."""
    # Only a robot's own word counts here: the scenario cannot know of a move.
    clusters = {name: node.values.get("cluster") for name, node in team.agents.items()}
    for name, node in team.agents.items():
        absent = _absent(node)
        are_elsewhere = all(clusters.get(each) not in (None, clusters[name]) for each in absent)
        if "members_missing" in node.conditions and are_elsewhere:
            problem = f"it misses {some([f'{each} (now in {clusters[each]})' for each in absent])}"
            remedy = "If the change of cluster is meant, nothing needs doing."
            covers = frozenset({"members_missing"})
            yield Finding(Severity.NOTE, "moved", name, problem, remedy, covers)


def namesakes(team: Team) -> Iterator[Finding]:
    """One that was restarted has stopped before the other began."""
    by_name: dict[str, list[Heard]] = {}
    for node in team.nodes:
        by_name.setdefault(node.name, []).append(node)
    for name, nodes in by_name.items():
        begun = max(node.statuses[0].received for node in nodes)
        together = [n for n in nodes if sum(s.received >= begun for s in n.statuses) >= LASTING]
        if len(together) > 1 and not nodes[0].is_server:
            problem, covers = f"{len(together)} agents run under this name", {"duplicate_name"}
            remedy = "Give each robot an agent name of its own."
            yield Finding(
                Severity.CUT_OFF, "duplicate_name", name, problem, remedy, frozenset(covers)
            )


def strangers(team: Team) -> Iterator[Finding]:
    scenario, covers = team.scenario, APART | {"other_scenario"}
    ours, file = team_keys(scenario), scenario.path.name if scenario.path else scenario.name
    for node in team.nodes:
        text = differences(node.keys, ours, node.name, file)
        if not node.keys:  # an earlier release, of which only others can tell
            told = (each.values.get(f"differs/{node.name}") for each in team.nodes if each.keys)
            text = next(filter(None, told), "")
        if text:
            remedy = f"Give it {file} and the same overrides, and restart it."
            problem = f"it runs another scenario: {text}"
            yield Finding(Severity.CUT_OFF, "other_scenario", node.name, problem, remedy, covers)
        if (version := node.values.get("version")) != __version__:
            theirs = (
                f"version {version}" if version else "an earlier release, which names no version"
            )
            problem = f"it runs {theirs}, and this machine has version {__version__}"
            remedy = "Install one version on every machine. Until then, less can be examined."
            yield Finding(Severity.WEAKENS, "other_version", node.name, problem, remedy)


def clocks(team: Team) -> Iterator[Finding]:
    """Each clock is held against the median one. This machine's has a vote too, to break a tie."""
    design = team.scenario.design
    nodes = [node for node in team.nodes if len(node.statuses) >= LASTING]
    if design.radio is not None or len(nodes) < 2:
        return
    simulated = [node for node in nodes if node.values.get("use_sim_time") == "True"]
    follows_clock = 2 * len(simulated) > len(nodes)
    pace = median(map(_pace, simulated)) if follows_clock else 1.0
    now = max(node.statuses[-1].received for node in nodes)
    # The status that came quickest tells most.
    times = [max(s.stamp + pace * (now - s.received) for s in node.statuses) for node in nodes]
    own = now + team.clock_offset
    usual = sorted([*times, *[own] * (len(times) % 2 == 0)])[len(times) // 2]
    limit = max(2 / design.rate_hz, _LEAST_SKEW_SECONDS)
    if all(abs(time - usual) > limit for time in times):
        usual = min(times, key=lambda time: abs(time - own))
    for node, time in zip(nodes, times, strict=True):
        if abs(time - usual) <= limit:
            continue
        way = "ahead of" if time > usual else "behind"
        problem = f"its clock is {abs(time - usual):,.1f} s {way} the team's"
        remedy = (
            "Synchronise the clocks, as with chrony, or use a radio, which needs no shared clock."
        )
        if (node in simulated) != follows_clock:
            problem += f", and use_sim_time is {str(node in simulated).lower()} only there"
            remedy = "Give every node the same use_sim_time."
        is_refused = abs(time - usual) > design.max_skew / design.rate_hz
        severity = Severity.CUT_OFF if is_refused else Severity.MISLEADS
        yield Finding(severity, "clock_off", node.name, problem, remedy, APART | {"clock_skew"})


def other_teams(team: Team) -> Iterator[Finding]:
    for namespace, count in Counter(node.team for node in team.outsiders).items():
        names = some([node.name for node in team.outsiders if node.team == namespace])
        problem = f"{'they run' if count > 1 else 'it runs'} in another namespace, {namespace}"
        remedy = "Add --namespace to examine that team."
        yield Finding(Severity.NOTE, "other_team", names, problem, remedy)


def _pace(node: Heard) -> float:
    """Of its clock, against real time."""
    times = np.array([(status.received, status.stamp) for status in node.statuses])
    received, stamps = (times - times.mean(axis=0)).T
    return float(received @ stamps / (received @ received + 1e-12))
