"""The findings and the live tables, as lines for a terminal."""

import textwrap
from collections.abc import Iterator

from hps_ros.studies.doctor.heard import Heard
from hps_ros.studies.doctor.team import Finding, Severity, Team
from hps_ros.wording import columns, printable

_LONGEST_CELL = 60


def problems(findings: list[Finding]) -> list[Finding]:
    return [each for each in findings if each.severity is not Severity.NOTE]


def verdict(team: Team, findings: list[Finding]) -> Iterator[str]:
    agents, count = len(team.agents), len(problems(findings))
    servers = sum(node.is_server for node in team.nodes)
    found = f"{count} problem{'s, the worst first' * (count > 1)}" if count else "all is well"
    heard = f"{agents} agent{'s' * (agents != 1)} and {servers} server{'s' * (servers != 1)}"
    yield f"Heard {heard}: {found}."
    for number, each in enumerate(findings, start=1):
        mark = "Note:" if each.severity is Severity.NOTE else f"{number}."
        # A line for each, unbroken, so that it can be searched for.
        yield printable(f"{mark} {each.robot}: {each.problem}. [{each.kind}]")
        yield textwrap.indent(printable(each.remedy), "   ")


def tables(team: Team) -> Iterator[str]:
    rate = team.scenario.design.rate_hz
    robots = [("robot", "cluster", "estimate", "age (s)", "bytes/s", "state")]
    links = [("link", "loss", "age (s)")]
    for node in team.nodes:
        sent = node.rise("bytes_sent") + node.rise("radio/bytes_sent")
        robots.append(
            (
                node.name,
                node.values.get("cluster", "-"),
                _estimate(node),
                _seconds(node, "target_age", rate),
                f"{sent / node.seconds:,.0f}" if node.seconds and node.keys else "-",
                ", ".join(sorted(node.statuses[-1].conditions)),
            )
        )
        for sender in sorted(node.named("link/", "/age")):
            age = _seconds(node, f"link/{sender}/age", rate)
            links.append((f"{sender} -> {node.name}", _loss(team, node, sender), age))
    for rows in (robots, links):
        yield from columns([[printable(cell[:_LONGEST_CELL]) for cell in row] for row in rows])
        yield ""


def _estimate(node: Heard) -> str:
    if "tracks" in node.values:
        return f"{node.values['tracks']} tracks"
    return f"sigma {node.values['sigma']}" if "sigma" in node.values else "-"


def _seconds(node: Heard, key: str, rate_hz: float) -> str:
    rounds = node.number(key, -1.0)
    return f"{rounds / rate_hz:.1f}" if rounds >= 0 else node.values.get(key, "-")


def _loss(team: Team, node: Heard, sender: str) -> str:
    """Of the rounds in which the sender had the bytes to send."""
    rate, other = node.number(f"link/{sender}/delivery_rate"), team.agents.get(sender)
    if other is not None and (sent := other.rise("radio/broadcasts")):
        rate *= other.rise("rounds_run") / sent
    return f"{max(1 - rate, 0.0):.0%}"
