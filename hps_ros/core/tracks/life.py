"""When a track is started, confirmed, shown and dropped."""

from math import ceil, log

from hps_ros.core.arrays import Bools, Floats, Ints
from hps_ros.core.design import Design
from hps_ros.core.exchange.relay.patience import Patience
from hps_ros.core.tracks.bundle import CONFIRMED, HITS, SCORE, UNTIL, Bundle
from hps_ros.core.tracks.scene import Scene
from hps_ros.core.tracks.settings import TrackSettings

# Scores are the logarithms of the odds that a target is real.
CONFIRMING, _CONFIRMING_FOR_EVER = 9.0, 14.0
_LEAST_HITS = 3
_NEW_TARGETS = 0.5  # in a scan
_WORST_START, HOPELESS = -3.0, -3.5
WORTH_SENDING = -1.5
BEST_HIT, BEST_SCORE = 6.0, 15.0


class Life:
    """The rules. Their times are rounds."""

    def __init__(self, design: Design, settings: TrackSettings) -> None:
        def rounds(seconds: float) -> int:
            return ceil(seconds * design.rate_hz - 1e-9)

        self.is_static = design.motion.is_static
        self.lately = rounds(settings.hide_after)
        # For news to cross the team. A witness takes it back when its own patience ends.
        self.allowance = Patience.of(design).takeover
        self.memory = rounds(settings.drop_after) - self.lately
        self._probation = rounds(settings.confirm_after)
        self._confirming = _CONFIRMING_FOR_EVER if self.is_static else CONFIRMING
        self._settings = settings

    def first_score(self, clutter: float) -> float:
        return max(log(_NEW_TARGETS / (_NEW_TARGETS + clutter)), _WORST_START)

    def confirmed(self, scene: Scene) -> Bools:
        proven = (scene.scores >= self._confirming) & (scene.sums[:, HITS] >= _LEAST_HITS)
        confirmed: Bools = scene.confirmed | proven & (scene.seen - scene.born >= self._probation)
        return confirmed

    def shown(self, scene: Scene) -> Ints:
        """Oldest first."""
        tracks = (scene.confirmed & (scene.seen_by >= self._settings.min_agents)).nonzero()[0]
        return tracks[scene.born[tracks].argsort(kind="stable")][: self._settings.max_tracks]

    def unexpired(self, rows: Bundle, round_: int) -> Bools:
        """Any holder drops the others, so the tracks of a robot that has gone end too."""
        kept: Bools = rows.marks[:, UNTIL] + rows.marks[:, CONFIRMED] * self.memory >= round_
        return kept

    def hopeful(self, rows: Bundle, least: float = HOPELESS) -> Bools:
        scores: Floats = rows.sums[:, SCORE]
        hopeful: Bools = (scores > least) | (rows.marks[:, CONFIRMED] > 0)
        return hopeful
