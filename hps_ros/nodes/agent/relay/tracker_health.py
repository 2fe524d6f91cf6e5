"""Whether what an agent makes of the team's sightings can be believed."""

from collections import Counter

from hps_ros.core.association.many_targets import ManyTargets
from hps_ros.core.association.tracker import Tracker
from hps_ros.nodes.agent.exchange import Assessment


def tracker_counts(tracker: Tracker) -> Counter[str]:
    return Counter({f"dropped_detections/{cause}": n for cause, n in tracker.dropped.items()})


def assess_tracker(tracker: Tracker) -> Assessment:
    """An empty scene is no fault."""
    holds = {"fix_in_doubt": tracker.estimator.doubts_fix()}
    values: dict[str, object] = {}
    if isinstance(tracker, ManyTargets):
        is_map = tracker.design.motion.is_static
        shown, watchers = len(tracker.tracks()), tracker.lives.watchers()
        needs_scans = not (is_map and shown)  # a map stays true with nobody looking
        holds["no_scans"] = needs_scans and not watchers
        holds["too_few_watchers"] = needs_scans and 0 < watchers < tracker.settings.min_agents
        values["tracks"] = shown
        if not is_map:
            values["watchers"] = watchers
    return [name for name, held in holds.items() if held], values
