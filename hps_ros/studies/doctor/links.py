"""Links that are dead or one-way, and budgets that starve."""

from collections.abc import Collection, Iterator
from itertools import combinations

from hps_ros.studies.doctor.heard import Heard
from hps_ros.studies.doctor.members import APART
from hps_ros.studies.doctor.team import Finding, Severity, Team

_STARVING = 0.2  # of the updates that an agent has to send
_ENOUGH_ROUNDS = 20


def budgets(team: Team) -> Iterator[Finding]:
    design = team.scenario.design
    for node in team.agents.values():
        # At a slow rate the last seconds hold too few rounds, so all since the start count.
        count = node.rise if node.rise("rounds_run") >= _ENOUGH_ROUNDS else node.number
        rounds, offered = count("rounds_run"), count("radio/updates_offered")
        if "radio/broadcasts" not in node.values or rounds < _ENOUGH_ROUNDS:
            continue
        # A map goes out in parts, and ends exact however long that takes.
        share = count("radio/broadcasts") / rounds
        if offered and not design.motion.is_static:
            share = count("radio/updates_sent") / offered
        budget = node.number("radio/bytes_per_second")
        spent = count("radio/bytes_sent") * design.rate_hz / rounds
        if share < _STARVING and (spent > budget / 2 or not count("radio/broadcasts") > 2):
            problem = (
                f"its radio budget of {budget:g} bytes a second starves it: "
                f"under {_STARVING:.0%} of its updates go out"
            )
            remedy = (
                "Raise radio.bytes_per_second, or lower rate_hz. hps check says what it would send."
            )
            yield Finding(Severity.WEAKENS, "starved", node.name, problem, remedy, APART)


def links(team: Team, explained: Collection[str]) -> Iterator[Finding]:
    """Within a cluster. Nobody expects to hear the `explained` robots."""
    scenario = team.scenario
    if scenario.radio_range is not None and not scenario.live:  # its links come and go by script
        return
    timeout = scenario.design.link_timeout
    ready = [
        n
        for n in team.agents.values()
        if n.name not in explained and n.number("rounds_run") > timeout
    ]
    listed = _listed_links(team)
    for one, other in combinations(ready, 2):
        if _cluster(team, one) != _cluster(team, other):
            continue
        ways = (one, other), (other, one)
        is_open = not {one.name, other.name} <= scenario.design.network.agent_index.keys()
        due = [(s, r) for s, r in ways if is_open or (s.name, r.name) in listed]
        if not (deaf := [(s, r) for s, r in due if not team.hears(r, s.name)]):
            continue
        sender, receiver = deaf[0]
        remedy = "Check the antennas, the firewalls, and each robot's radio.peers or DDS discovery."
        if team.hears(sender, receiver.name):
            problem = f"a one-way link: {sender.name} hears it, but it does not hear {sender.name}"
            yield Finding(Severity.WEAKENS, "one_way_link", receiver.name, problem, remedy, APART)
        else:
            problem = f"a dead link: it hears nothing from {sender.name}" + ", nor that from it" * (
                len(deaf) > 1
            )
            remedy += (
                " If they are not meant to be in reach, list the cluster's links in the scenario."
            )
            yield Finding(Severity.WEAKENS, "dead_link", receiver.name, problem, remedy, APART)


def _listed_links(team: Team) -> set[tuple[str, str]]:
    network = team.scenario.design.network
    pairs = zip(network.senders.tolist(), network.receivers.tolist(), strict=True)
    return {(network.agents[sender], network.agents[receiver]) for sender, receiver in pairs}


def _cluster(team: Team, node: Heard) -> str | None:
    """Under push-sum only the scenario says."""
    network = team.scenario.design.network
    number = network.agent_index.get(node.name)
    return node.values.get(
        "cluster", None if number is None else network.clusters[network.cluster_of[number]]
    )
