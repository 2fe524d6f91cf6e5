"""What a node's own warnings mean, where no other finding explains them."""

from collections.abc import Iterator

from hps_ros.core.relay.findings import MAP_FULL_ADVICE
from hps_ros.studies.doctor.heard import Heard
from hps_ros.studies.doctor.team import Finding, Severity, Team

_MISLEADS, _CUT_OFF, _BLIND, _WEAKENS, _FOLLOWS, _ = Severity
_SENSORS = "Check each sensor's place, frame and units, and fit the noise with hps tune."
_REACH = "See that the others run, and are in reach."
_SERVER = "Start a server that each cluster can reach, or bring the clusters within reach."
_VIEW = "See that a detector runs, and has the target in view."
_FILE = "Its log has the cause. Move the file away, or give it another map_file."
_ADVICE = {
    "fix_in_doubt": (
        _MISLEADS,
        "the ranges and bearings fit another place too",
        "Add a sensor elsewhere, or a prior.",
    ),
    "ambiguous_target": (
        _MISLEADS,
        "several objects fit the target, or none",
        "Use tracks, or give the input an id.",
    ),
    "may_be_dragged": (
        _MISLEADS,
        "the estimate counts a faulty sensor",
        "Set exclude_faulty: true.",
    ),
    "sensors_disagree": (_MISLEADS, "sensors disagree, and no majority can judge", _SENSORS),
    "sightings_disagree": (_MISLEADS, "its sensor disagrees with the estimate", _SENSORS),
    "faulty_sensor": (_MISLEADS, "a sensor disagrees with the rest", _SENSORS),
    "misaligned": (_MISLEADS, "its frame or clock is not the team's", "Give the agent calibrate."),
    "wrong_unit": (
        _MISLEADS,
        "readings scatter far beyond their variance",
        "Set the input's unit, or mend a detector that jumps.",
    ),
    "frame_unchecked": (_MISLEADS, "a teammate's frame cannot be checked", "Upgrade that robot."),
    "map_full": (_MISLEADS, "the map is full", f"{MAP_FULL_ADVICE}."),
    "inactive": (_CUT_OFF, "it is not active", "Activate it, or set autostart."),
    "waiting_for_start": (_CUT_OFF, "it waits for a first message", "Unset wait_for_start."),
    "clock_paused": (_CUT_OFF, "its clock stands still", "Publish /clock, or unset use_sim_time."),
    "radio_down": (_CUT_OFF, "its radio cannot send", "Check the device, or radio.peers."),
    "clock_skew": (_CUT_OFF, "a neighbour's clock is off", "Synchronise the clocks."),
    "other_scenario": (_CUT_OFF, "a node runs another scenario", "Give every node the same one."),
    "duplicate_name": (_CUT_OFF, "two agents have one name", "Rename one."),
    "isolated": (_CUT_OFF, "it hears nobody", _REACH),
    "fusion_stale": (_CUT_OFF, "no news comes from the other clusters", _SERVER),
    "calibrating": (
        _BLIND,
        "it has yet to find its frame or clock",
        "Let it watch a target that turns, with a teammate.",
    ),
    "members_missing": (_WEAKENS, "members of its cluster are missing", _REACH),
    "link_down": (_WEAKENS, "a link to it is down", _REACH),
    "cluster_split": (_WEAKENS, "its cluster has fallen apart", _REACH),
    "clusters_missing": (_WEAKENS, "other clusters have gone", _REACH),
    "cluster_missing": (_WEAKENS, "a cluster does not report", _REACH),
    "server_lost": (_WEAKENS, "the server has gone", _SERVER),
    "took_over": (_WEAKENS, "it speaks in place of the designated agent", _REACH),
    "obstacles_withheld": (
        _WEAKENS,
        "it sends its costmap nothing",
        "Mend that, or see withhold_obstacles_on.",
    ),
    "obstacles_vague": (
        _WEAKENS,
        "a track may be outside its marks",
        "Raise obstacle_margin, or add sensors.",
    ),
    "no_fix": (_FOLLOWS, "it has no estimate yet", _VIEW),
    "target_lost": (_FOLLOWS, "it has lost the target", _VIEW),
    "no_scans": (_FOLLOWS, "no sensor of the team reports", "Publish lists, even empty ones."),
    "too_few_watchers": (
        _FOLLOWS,
        "fewer robots watch than tracks.min_agents",
        "Lower that, or start more detectors.",
    ),
}
_DETAILS = {
    "radio_down": "radio/problem",
    "members_missing": "absent",
    "cluster_missing": "missing",
}
# Counts that are faults while they go on rising. Late and repeated messages are a network's way.
_COUNTS = {
    "rejected_messages/": (
        _CUT_OFF,
        "it keeps rejecting messages",
        "Give every node the same version, scenario and radio.key_file.",
    ),
    "dropped_records/": (
        _WEAKENS,
        "news keeps passing a limit",
        "Use smaller clusters, or larger packets.",
    ),
    "dropped_detections/": (
        _BLIND,
        "detections keep being dropped",
        "Raise that limit of tracks, or mend the detector.",
    ),
    "rejected_observations/": (_BLIND, "readings keep being rejected", "Its log has the cause."),
    "diverged": (_MISLEADS, "its estimate keeps diverging", "Lower the step size."),
    "clock_jumps": (_CUT_OFF, "its clock keeps jumping", "See that only one source sets it."),
}
_HARMLESS = ("too_late", "superseded", "replayed", "outlier", "duplicate")
_OVERLOADED = 0.25  # of its rounds are skipped


def conditions(team: Team, covered: dict[str, set[str]]) -> Iterator[Finding]:
    """`covered` holds what is explained already, by robot."""
    for node in team.nodes:
        known = covered[node.name]
        if "no_fix" in node.conditions:  # what was never found is not lost
            known = known | {"target_lost"}
        counted = {key.partition("/")[0] for key in node.values if node.values[key].isdecimal()}
        for name in sorted(node.conditions - known - counted - {"ok"}):
            unknown = (
                _WEAKENS,
                f"it reports {name}",
                _FILE if name.startswith("map_") else "Read its log.",
            )
            severity, problem, remedy = _ADVICE.get(name, unknown)
            detail = node.values.get(_DETAILS.get(name, name))
            yield Finding(
                severity, name, node.name, f"{problem}: {detail}" if detail else problem, remedy
            )
        yield from _rising(node, known)


def _rising(node: Heard, known: set[str]) -> Iterator[Finding]:
    missed, run = node.rise("missed_rounds"), node.rise("rounds_run")
    if missed > _OVERLOADED * (missed + run) and node.keeps_rising("missed_rounds"):
        problem = f"it skips {missed / (missed + run):.0%} of its rounds"
        yield Finding(_WEAKENS, "overloaded", node.name, problem, "Lower rate_hz, or free its CPU.")
    for prefix, (severity, problem, remedy) in _COUNTS.items():
        if prefix == "rejected_observations/" and node.keys:  # judged by input, where it says more
            continue
        for cause in node.named(prefix):
            is_known = cause in known or cause in _HARMLESS or cause in node.conditions
            if not is_known and node.keeps_rising(prefix + cause):
                detail = node.values.get(f"warning/{cause}", cause)
                told = f"{problem}: {detail}" if detail else problem
                yield Finding(severity, cause or prefix, node.name, told, remedy)
