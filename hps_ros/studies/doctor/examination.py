"""Runs every check, and leaves out what merely follows from another finding."""

from collections import defaultdict

from hps_ros.studies.doctor import inputs, links, members
from hps_ros.studies.doctor.conditions import conditions
from hps_ros.studies.doctor.heard import LASTING
from hps_ros.studies.doctor.team import Finding, Severity, Team

_SETTLING_SECONDS = 8.0  # after which an agent has judged its inputs
# By a finding's kind: the conditions that it brings about in the teammates.
_IN_OTHERS = {
    "missing": members.APART | {"cluster_missing", "clusters_missing"},
    "other_scenario": members.APART | {"other_scenario", "cluster_missing"},
    "clock_off": members.APART | {"clock_skew", "cluster_missing"},
    "one_way_link": members.APART,
    "dead_link": members.APART,
    "starved": members.APART,
    "duplicate_name": frozenset({"duplicate_name"}),
    "disagrees": frozenset({"may_be_dragged", "faulty_sensor"}),
}
_SEES_NOTHING = {"no_fix", "target_lost", "no_scans", "too_few_watchers"}
_STOPPED = {"inactive", "waiting_for_start", "clock_paused", "radio_down"}


def is_settled(team: Team, seconds: float) -> bool:
    """Whether all who are expected have been heard for long enough, and are past their start."""
    return (
        bool(team.nodes)
        and not members.unheard(team)
        and all(
            node.seconds >= seconds - 2 and len(node.statuses) >= LASTING for node in team.nodes
        )
        and all(
            team.age(n) >= _SETTLING_SECONDS
            for n in team.agents.values()
            if not n.conditions & _STOPPED
        )
    )


def examine(team: Team) -> list[Finding]:
    """The worst first. Robots of which the same is said share a finding."""
    if not team.nodes and not team.gone:
        problem = "no agent or server reports on /diagnostics"
        remedy = "Start the team. If it runs, give its ROS domain with --domain; hps run prints it."
        return [
            Finding(Severity.CUT_OFF, "missing", "the team", problem, remedy),
            *members.other_teams(team),
        ]
    checks = (
        members.missing,
        members.namesakes,
        members.strangers,
        members.clocks,
        links.budgets,
        members.movers,
    )
    found = [finding for check in checks for finding in check(team)]
    explained = {each.robot for each in found if each.covers >= members.APART}
    explained |= {node.name for node in team.nodes if node.conditions & _STOPPED}
    explained |= {node.name for node in team.nodes if not node.keys}  # it may be heard by a bridge
    failing_inputs = list(inputs.inputs(team))
    found += [*links.links(team, explained), *failing_inputs, *inputs.disagreements(team)]
    everywhere = {name for each in found for name in _IN_OTHERS.get(each.kind, ())}
    if failing_inputs and not inputs.any_delivers(team):
        everywhere |= _SEES_NOTHING
    covered = {node.name: set(everywhere) for node in team.nodes}
    for each in found:
        covered.get(each.robot, set()).update(each.covers)
    robots = defaultdict(list)
    for each in [*found, *conditions(team, covered), *members.other_teams(team)]:
        robots[each._replace(robot="")].append(each.robot)
    merged = (
        each._replace(robot=", ".join(dict.fromkeys(names))) for each, names in robots.items()
    )
    return sorted(merged, key=lambda each: each.severity)
