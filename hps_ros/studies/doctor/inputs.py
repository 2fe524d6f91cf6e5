"""Detectors that are not heard, or whose readings are rejected or disagree."""

import difflib
from collections.abc import Iterator

from hps_ros.studies.doctor.heard import Heard
from hps_ros.studies.doctor.team import Finding, Severity, Team

_OBSERVATION = "hps_ros/msg/Observation"
_UNHEARD = frozenset({"input_missing", "input_silent", "wrong_type"})
_DISAGREES = frozenset({"faulty_sensor", "sightings_disagree"})
_LEAST_REJECTED, _SHARE_REJECTED = 3, 0.2
_IF_SILENT = (
    "See why it has stopped. If it publishes only when it sees something, set the input's timeout "
    "to 0."
)
_STAMPS = (
    "Stamp each message with the time of the reading, by the agent's clock, and give the detector "
    "the same use_sim_time. For a slow detector, raise horizon."
)
_CHECK_IT = (
    "Check its mount, frame, units and robot's pose. If it is sound, fit its noise with hps tune."
)
_WITHOUT_VOTES = (
    "Push-sum has no votes, so another robot's sensor may have dragged the estimate away from a "
    "sound one. Check every sensor, or use profile: relay to learn which is wrong."
)
# By cause: the finding's kind, what is wrong, and the remedy.
_REJECTIONS = {
    "unresolved_frame": (
        "missing_transform",
        "lack a transform",
        "Publish that transform on /tf or /tf_static, or give the input a pose_topic or a place.",
    ),
    "too_late": ("stamps_off", "are stamped too far in the past of the agent's clock", _STAMPS),
    "from_the_future": ("stamps_off", "are stamped ahead of the agent's clock", _STAMPS),
    "bad_covariance": (
        "rejected",
        "are rejected",
        "Publish a sound covariance, or set the input's variance.",
    ),
}
_REJECTED = "rejected", "are rejected", "Mend the detector, or the input's settings."


def inputs(team: Team) -> Iterator[Finding]:
    for node in team.agents.values():
        for name in dict.fromkeys(node.named("input/", "/topic") + node.named("input/", "/state")):
            if finding := _unheard(team, node, name) or _rejected(node, name):
                yield finding


def any_delivers(team: Team) -> bool:
    return any(
        node.rise(f"input/{name}/received") > node.rise(f"input/{name}/rejected")
        for node in team.agents.values()
        for name in node.named("input/", "/received")
    )


def disagreements(team: Team) -> Iterator[Finding]:
    """Every node tests every sensor, so any of them may name one."""
    has_votes = team.scenario.design.profile_traits.relays
    severity, advice = (
        (Severity.BLIND, _CHECK_IT) if has_votes else (Severity.MISLEADS, _WITHOUT_VOTES)
    )
    named = {
        name: node.values[f"faulty_sensor/{name}"]
        for node in team.nodes
        for name in node.named("faulty_sensor/")
    }
    for name, state in sorted(named.items()):
        blamed = _blamed_inputs(team.agents[name]) if name in team.agents else []
        problem = f"its sensor{''.join(f' {each}' for each in blamed[:1])} disagrees with the rest"
        if state == "counted":
            problem += ", and may drag the estimate"
            remedy = f"{_CHECK_IT} Set exclude_faulty: true."
            yield Finding(Severity.MISLEADS, "disagrees", name, problem, remedy, _DISAGREES)
        else:
            problem += ", and is left out"
            yield Finding(severity, "disagrees", name, problem, advice, _DISAGREES)
    for node in team.agents.values():
        if node.name not in named and (problem := _outliers(node)):
            yield Finding(severity, "rejected", node.name, problem, advice, _DISAGREES)


def _outliers(node: Heard) -> str:
    """What to say if the gate rejects many readings: of the worst input, where that is known."""
    sources = node.named("input/", "/rows")
    outliers = node.rise("rejected_observations/outlier")
    rows = sum(node.rise(f"input/{name}/rows") for name in sources)
    worst = max(sources, key=lambda name: node.rise(f"input/{name}/outliers"), default="")
    if own := node.rise(f"input/{worst}/outliers"):
        outliers, rows = own, node.rise(f"input/{worst}/rows")
    if not rows or not _is_much(outliers, rows):
        return ""
    which = f" of input {worst}" * bool(own or len(sources) == 1)
    return f"{min(outliers / rows, 1):.0%} of the readings{which} are rejected as outliers"


def _blamed_inputs(node: Heard) -> list[str]:
    """A teammate may name a robot before it knows itself which of its inputs is at fault."""
    used = node.named("input/", "/rows")
    return node.named("faulty_input/") or used * (len(used) == 1)


def _unheard(team: Team, node: Heard, name: str) -> Finding | None:
    def told(key: str) -> str:
        return node.values.get(f"input/{name}/{key}", "")

    topic, state, is_pose = told("topic") or "its topic", told("state"), name.endswith("pose_topic")
    key, subject = name if is_pose else f"{name}.topic", f"input {name}"
    if state == "wrong_type":
        kind, carried = "wrong_type", told("other_types") or "another type"
        problem = f"{topic} carries {carried}, but {subject} reads {told('type') or 'one type'}"
        remedy = f"Set {key.removesuffix('topic')}type to match, or name another topic."
    elif told("qos_conflict") and not node.rise(f"input/{name}/received"):
        kind = "incompatible_qos"
        problem = (
            f"the QoS of {topic} is incompatible with {subject}: {told('qos_conflict').rstrip(';')}"
        )
        remedy = "Change the agent's qos_overrides for that topic, or the publisher's QoS."
    elif state == "missing":
        kind, problem = "no_publisher", f"nothing publishes {topic}, which {subject} reads"
        remedy = f"Start the detector, or correct {key}."
        if near := _nearest(team, node, topic, told("type")):
            kind, remedy = "misspelt_topic", f"Did you mean {near}? Correct {key}."
    elif state == "silent":
        kind, problem = (
            "silent",
            f"{topic} has a publisher, but is silent, so {subject} gets nothing",
        )
        remedy = _IF_SILENT
    elif told("type") == _OBSERVATION and told("publishers") == "0" and team.scenario.live:
        if not (near := _nearest(team, node, topic, _OBSERVATION)):
            return None
        kind, problem = "misspelt_topic", f"nobody reads the observations on {near}"
        remedy = f"Publish them on {topic}, or make that topic an input."
    else:
        return None
    return Finding(Severity.BLIND, kind, node.name, problem, remedy, _UNHEARD)


def _namespace_of(node: Heard) -> str:
    return node.node.rpartition("/")[0] + "/"


def _nearest(team: Team, node: Heard, topic: str, message_type: str) -> str | None:
    """Among topics of that type that no agent reads. Another robot's namesake is no misspelling."""
    every = [*team.nodes, *team.outsiders]
    read = {n.values[f"input/{key}/topic"] for n in every for key in n.named("input/", "/topic")}
    home = _namespace_of(node)
    homes = (_namespace_of(n) for n in every if not n.is_server)
    foreign = tuple(each for each in homes if not home.startswith(each))

    def is_spare(name: str) -> bool:
        is_namesake = name.count("/") == topic.count("/") and not name.startswith(home)
        is_namesake &= topic.startswith(home) and name.endswith(topic[len(home) - 1 :])
        return name not in read and not name.startswith(foreign) and not is_namesake

    spare = [
        name for name, types in team.topics.items() if message_type in types and is_spare(name)
    ]
    return next(iter(difflib.get_close_matches(topic, spare, n=1)), None)


def _rejected(node: Heard, name: str) -> Finding | None:
    rejected, received = (node.rise(f"input/{name}/{key}") for key in ("rejected", "received"))
    if not _is_much(rejected, received):
        return None
    cause, _, detail = node.values.get(f"input/{name}/last_rejection", "").partition(": ")
    kind, wrong, remedy = _REJECTIONS.get(cause, _REJECTED)
    share = min(rejected / max(received, 1), 1)
    problem = f"{share:.0%} of the messages of input {name} {wrong}: {detail}"
    covers = frozenset({f"rejected_observations/{cause}", "wrong_unit"})
    return Finding(Severity.BLIND, kind, node.name, problem, remedy, covers)


def _is_much(rejected: float, of: float) -> bool:
    return rejected >= max(_LEAST_REJECTED, _SHARE_REJECTED * of)
