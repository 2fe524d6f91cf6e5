"""The `tracks` section of a scenario, and every other threshold that association needs.

None of them touches the covariance: they decide which sightings belong together, and what is shown.
"""

from dataclasses import dataclass
from typing import Final

LONGEST_LABEL: Final = 64  # bytes of UTF-8
MOST_SCANS: Final = 32  # that an agent takes in one round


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


LIMIT_SIGMAS: Final = 3.0  # that `max_speed` and `merge_distance` stand for

# Assignment. Odds are natural logarithms.
GATE: Final = 4.0  # standard deviations, without `gate`. It loses 3 detections in 10,000
DOUBT: Final = 4.0  # odds against a tentative track, so that a shown one has first claim
HIDDEN: Final = 3.0  # and against one that nobody sees
# Of two tracks on one target, the one that gets fewer detections should lose the rest too. So the
# odds against a track grow as this power of its rival's detections over its own, in these seconds.
RIVALRY: Final = 2.0
RIVALRY_SECONDS: Final = 1.0
CROWDING: Final = 2.5  # odds against any pair: targets that are close hide each other more often

# A new track. Its score is the odds that its target is real, which every sensor's scans add to.
NEW_TARGETS: Final = 0.5  # expected in a scan, against the clutter that the sensor has had
BEST_HIT: Final = 6.0  # no one detection confirms a track, however clean its sensor has been
CONFIRMING: Final = 9.0  # 8,000 to 1: about one false track in 8,000 that are started
CONFIRMING_FOR_EVER: Final = 14.0  # a million to 1, since a false landmark is never dropped
LEAST_HITS: Final = 3  # two detections fit some velocity, so the third is the first test
WORTH_SENDING: Final = -1.5  # below this it stays with its observer, so clutter costs no bytes
HOPELESS: Final = -3.5  # 1 in 30: it is dropped
WORST_START: Final = -3.0  # just above that, so that a target can be found in a flood

# A confirmed track. A sensor's support is the odds that it sees the target, and not strays.
STRAY_CHANCE: Final = 1 / 3  # how often a target that has left is still detected, against one there
LEAST_SUPPORT: Final = -2.0  # two hits restore it
MOST_SUPPORT: Final = 2.2  # two misses end it
RUN_OF_MISSES: Final = 0.1  # a run that is this unlikely means that the target has gone
MOST_LAPSED: Final = 3  # sensors that have just lost it, for each that has not, or it is doubted
NEWS_SECONDS: Final = 0.5  # for a scan to cross the team, before its absence counts

# Merging.
MERGE_GATE: Final = 9.0  # squared standard deviations between two tracks of one target
TOGETHER: Final = 0.15  # the share of scans in which one target may give two detections
ALIAS_SECONDS: Final = 1.0  # a merge is tested anew if others still use the old id after this

# What an agent learns of a sensor.
FIRST_PERIOD: Final = 5.0  # seconds between scans, until there have been two
LEAST_CLUTTER: Final = 0.02  # false detections in a scan: none seen yet does not mean none
LEAST_VIEW: Final = 30.0  # standard deviations across, over which its clutter is spread
LEAST_ARC: Final = 100.0  # the same for a range or a bearing: 10 m at 0.1 m, or 1 rad at 0.01
LEAST_NOISE: Final = 1 / 6  # of its stated variance, in the direction in which it proves best
STATED_SHARE: Final = 0.1  # of its errors are still taken to be as stated, for their tails
MOST_NOISE: Final = 2.5  # of its stated variance: errors spread evenly over the gate would give 4
NEARBY: Final = 0.15  # of the spacing of even clutter: 7% of that falls so near the last scan's
LARGEST_OFFSET: Final = 1.5  # standard deviations. A larger one is a fault, and is reported
