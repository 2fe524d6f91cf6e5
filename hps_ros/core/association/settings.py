"""The `tracks` section of a scenario."""

from dataclasses import dataclass

MOST_WITNESSES = 16  # that a total names for one track, and so the largest `min_agents`
LONGEST_LABEL = 64  # bytes of UTF-8


@dataclass(frozen=True)
class TrackSettings:
    """Times are seconds, and distances metres."""

    min_agents: int = 1  # a track is shown while this many agents have seen it lately
    confirm_after: float = 0.2  # the least time from its first detection until it is shown
    hide_after: float = 0.3  # "lately". A slow or unreliable sensor is given longer
    drop_after: float = 2.0  # until then, a hidden track can be found again under its id
    merge_distance: float = 0.3  # by how much two sensors may differ, beyond their noise
    max_speed: float = 10.0  # of a target that has just appeared
    max_tracks: int = 500
    max_detections: int = 500  # in one scan
