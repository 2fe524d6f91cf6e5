"""Why a run is not to be trusted, and what it left out, for the closing message and the report."""

from typing import Any

from hps_ros.core.relay.findings import MAP_FULL, MAP_FULL_ADVICE
from hps_ros.wording import some

LIKELY_CAUSES = (
    "Likely causes: a standard deviation given as a variance, wrong units, a sensor in the wrong "
    "place, or a target.noise_density too small for how the target moves."
)
_DOUBTS = {
    "sightings_disagree": "the sightings of {} kept falling far from the estimate, beyond their "
    f"stated noise. {LIKELY_CAUSES}",
    "sensors_disagree": "{} found that sensors kept disagreeing, and no majority could say which "
    f"was wrong. {LIKELY_CAUSES}",
    "may_be_dragged": "the estimate of {} counted a sensor that kept disagreeing with the rest. "
    "Mend the sensor, or set exclude_faulty: true.",
    "wrong_unit": "the readings of {} scattered far beyond their stated noise. Check each input's "
    "unit, and that no standard deviation is given as a variance.",
    "noise_understated": "the innovations show over 4 times the stated noise in {}, so the "
    "covariance is too small. `hps tune` fits the noise to a recording.",
    MAP_FULL: f"{{}} said {MAP_FULL}. {MAP_FULL_ADVICE}.",
}
_LIMITS = {
    "too_many_detections": "detections were past tracks.max_detections in their scan. Raise it",
    "too_many_tracks": "detections started no track, at the limit of tracks.max_tracks. Raise it",
    "too_many_scans": "detections were in more scans than an agent takes a round. Raise rate_hz",
}


def doubts(summary: dict[str, Any]) -> list[str]:
    found = summary.get("doubts", {})
    about_agents = [
        text.format(some(found[kind])) for kind, text in _DOUBTS.items() if kind in found
    ]
    about_agents += misaligned(summary) if "misaligned" in found else []
    return [*found.get("units", ()), *about_agents]


def misaligned(summary: dict[str, Any]) -> list[str]:
    return [f"{name}: {advice}." for name, advice in summary.get("misaligned", {}).items()]


def left_out(summary: dict[str, Any]) -> list[str]:
    dropped, other = summary.get("dropped", {}), "detections were left out as {}"
    is_doubted = "misaligned" in summary.get("doubts", {})
    return misaligned(summary) * (not is_doubted) + [
        f"{count:,} {_LIMITS.get(cause) or other.format(cause)}."
        for cause, count in dropped.items()
    ]
