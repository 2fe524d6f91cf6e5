"""Tells an agent that does not calibrate when it is plainly shifted, turned or late."""

from collections.abc import Sequence

import numpy as np

from hps_ros.core.association.many_targets import ManyTargets
from hps_ros.core.association.tracker import Tracker
from hps_ros.core.calibration.alignment import CLOCK, DELAY, FRAME, YAW, Alignment, free_components
from hps_ros.core.calibration.calibrator import Calibrator
from hps_ros.core.calibration.comparison import Comparison, Scene
from hps_ros.core.calibration.history import History, origins_of, rows_of_others
from hps_ros.core.calibration.reference import Reference
from hps_ros.core.calibration.search import Fit, Search, advanced, search
from hps_ros.core.calibration.sightings import Sightings
from hps_ros.core.calibration.status import Misalignment, Status
from hps_ros.core.estimation import rows as r
from hps_ros.core.estimation.entries import origin_of
from hps_ros.core.models.detection import Detection

_MOST_PEERS = 4
_LOOK_SECONDS, _REST_SECONDS, _WINDOW = 25.0, 20.0, 20.0
_PLAIN_SIGMAS = 2.5  # of the noise and any stated bias
_LONELY_SHARE = 0.3  # of its sightings, in tracks that nobody else sees
_AGREEING_SHARE, _FEWEST_TESTED = 0.75, 12
_WINS = 2


class _Peer:
    """Another agent, and what the last comparisons with it have shown."""

    def __init__(self, reference: Reference) -> None:
        self.reference = reference
        self.agrees, self.wins = False, 0
        self.fit: Fit | None = None  # if it differs


class AlignmentWatch:
    """It costs next to nothing until the agent disagrees, or has tracks that nobody else sees.

    It then compares it with a few others one by one, as they may be out of line themselves.
    """

    def __init__(self, tracker: Tracker, name: str) -> None:
        design = tracker.design
        self._tracker, self._design, self._epoch = tracker, design, tracker.round
        self._is_founder = name == design.calibration.founder
        self._is_followed = False
        self._askers = [origin_of(agent) for agent in design.calibration.unknowns]
        self._period = Reference(design, self._epoch, self._epoch).period
        has_paths = design.motion.axes and not design.motion.is_static
        self._due = self._epoch + self._period if has_paths else np.inf
        self._history: History | None = None
        self._peers: dict[float, _Peer] = {}
        self._until, self._turn = 0.0, 0  # the end of a look, or of the rest after one
        self._borne = 0.0  # the suspicion that does not end a rest
        self._search: tuple[_Peer, Search] | None = None
        self._misalignment: Misalignment | None = None
        self.is_named = False  # as a faulty sensor: it differs from several others
        self.is_left_out = False  # and those agree with each other, under `exclude_faulty`

    def status(self) -> Status:
        return Status(Alignment() if self._is_followed else None, misalignment=self._misalignment)

    def corrected(self, detections: Sequence[Detection]) -> Sequence[Detection]:
        """As they are; or none, if it is outvoted and faulty sensors are left out."""
        round_ = self._tracker.round
        if self._history is not None:
            self._history.add(round_, detections)
        if round_ >= self._due or self._search is not None:
            with np.errstate(all="ignore"):
                self._work(round_)
        return () if self.is_left_out else detections

    def _work(self, round_: int) -> None:
        if round_ < self._due and self._search is not None:
            peer, steps = self._search
            if verdict := advanced(steps, self._period):
                self._search = None
                self._hear(peer, verdict.fit if verdict.has_won else None)
            return
        self._due, rate = round_ + self._period, self._design.rate_hz
        if self._is_founder:
            self._is_followed = self._is_followed or bool(len(rows_of_others(self._tracker)))
        elif self._history is None:
            if self._suspicion() > (self._borne if round_ < self._until else _LONELY_SHARE):
                self._history = History(self._design, self._epoch)
                self._until = round_ + _LOOK_SECONDS * rate
        elif round_ > self._until and self._misalignment is None:
            self._history, self._peers, self._search = None, {}, None
            self._until = round_ + _REST_SECONDS * rate
            self._borne = self._suspicion() + 2 * _LONELY_SHARE
        else:
            self._compare(round_, self._history)

    def _suspicion(self) -> float:
        """From 0 to 1."""
        tracker = self._tracker
        test = tracker.origin_test
        if tracker.disagrees() or tracker.origin in test.named or test.is_disputed:
            return 1.0
        if not isinstance(tracker, ManyTargets):
            return 0.0
        rows = tracker.estimator.recent(self._period)
        slots, known = tracker.estimator.filter.slots_of(rows[:, r.KEY])
        slots, is_own = slots[known], origins_of(rows[known]) == tracker.origin
        is_shared = np.isin(slots, slots[~is_own])[
            is_own & tracker.lives.tracks["confirmed"][slots]
        ]
        return float((~is_shared).mean()) if len(is_shared) and not is_own.all() else 0.0

    def _compare(self, round_: int, history: History) -> None:
        rows = rows_of_others(self._tracker)
        rows = rows[~r.is_curved(rows) & ~np.isin(origins_of(rows), self._askers)]
        origins, own = origins_of(rows), history.sightings(round_)
        if not len(own):
            return
        self._choose_peers(round_, rows, own)
        for origin, peer in self._peers.items():
            peer.reference.extend(round_, rows[origins == origin])
        if self._search is not None or not self._peers:
            return
        self._turn += 1
        peer = list(self._peers.values())[self._turn % len(self._peers)]
        since = history.time_of(round_) - _WINDOW
        own, paths = own[own.times > since], peer.reference.paths(since)
        if paths is None or not len(own):
            return
        lately = own[own.times > own.times.max() - _WINDOW / 4]
        found = Comparison(Scene(lately, paths, 0j), np.zeros((1, len(Alignment._fields))))
        fitting = (found.chances > 0.5) & (found.squares <= self._plain(lately) ** 2)
        if fitting.sum() >= max(_FEWEST_TESTED, _AGREEING_SHARE * found.is_tested.sum()):
            peer.agrees, peer.fit, peer.wins = True, None, 0
            self._vote()
        elif own.times.max() - own.times.min() >= _WINDOW / 4:
            # Where a delay cannot be told from a shift, the shift alone still explains it.
            unknowns = {FRAME, CLOCK} if self._turn // len(self._peers) % 3 or peer.fit else {FRAME}
            free = free_components(frozenset(unknowns), self._design.motion.axes)
            self._search = peer, search(own, paths, free, [Alignment()])

    def _choose_peers(self, round_: int, rows: np.ndarray, own: Sightings) -> None:
        """Those whose sightings lie nearest to its own."""
        if len(self._peers) >= _MOST_PEERS:
            return
        middle = own.points.mean()
        gaps = np.abs(rows[:, r.Y] - rows[:, r.H][:, :2] @ [middle.real, middle.imag])
        heard, origin = np.unique(origins_of(rows), return_inverse=True)
        for each in heard[(np.bincount(origin, gaps) / np.bincount(origin)).argsort()].tolist():
            if each not in self._peers and len(self._peers) < _MOST_PEERS:
                self._peers[each] = _Peer(
                    Reference(self._design, self._epoch, round_ - self._period)
                )

    def _plain(self, own: Sightings) -> float:
        """The distance from which sightings are plainly out."""
        tracks = self._design.tracks
        spread = _PLAIN_SIGMAS * (own.noise**2 + 2 * own.biases.max()) ** 0.5
        return float(max(spread, 0.0 if tracks is None else tracks.merge_distance))

    def _hear(self, peer: _Peer, fit: Fit | None) -> None:
        if fit is None:
            return
        scene = fit.matched
        found = Comparison(scene, fit.vector[None])
        errors = scene.own.points - found.points[0] - found.velocities[0] * fit.vector[DELAY]
        plain = np.hypot(self._plain(scene.own), _PLAIN_SIGMAS * fit.inherited**0.5)
        peer.agrees = bool(np.square(np.abs(errors)).mean() <= plain**2)
        is_same = peer.fit is not None and fit.is_like(peer.fit.alignment)
        peer.fit, peer.wins = (None, 0) if peer.agrees else (fit, peer.wins * is_same + 1)
        self._vote()

    def _vote(self) -> None:
        # Where they all differ, its figures are against the one that the scenario lists first.
        ranks = {origin_of(name): n for n, name in enumerate(self._design.network.agents)}
        order = sorted(self._peers, key=lambda origin: ranks.get(int(origin), len(ranks)))
        peers = [self._peers[origin] for origin in order]
        fits = [peer.fit for peer in peers if peer.fit is not None]
        agreeing = sum(peer.agrees for peer in peers)
        if not fits and agreeing >= min(len(peers), 2):
            self._until = 0.0
        alike = [sum(fit.is_like(other.alignment) for other in fits) for fit in fits]
        is_sure = len(fits) > 1 or any(peer.wins >= _WINS for peer in peers)
        if len(fits) <= agreeing or not (is_sure or self._misalignment):
            self._misalignment, self.is_named, self.is_left_out = None, False, False
            return
        fit = fits[int(np.argmax(alike))]
        own, sigmas = fit.matched.own, np.sqrt(fit.covariance.diagonal())
        shift = abs(complex(*fit.vector[:2]) - fit.pivot)
        swing = (
            abs(fit.alignment.yaw) * own.points.std() * (abs(fit.alignment.yaw) > 3 * sigmas[YAW])
        )
        lag = abs(fit.vector[DELAY]) * fit.speed * (abs(fit.vector[DELAY]) > 3 * sigmas[DELAY])
        errors = {FRAME: np.hypot(shift, swing), CLOCK: lag}
        unknowns = tuple(name for name, size in errors.items() if size >= max(errors.values()) / 4)
        self._misalignment = Misalignment(fit.alignment, shift, unknowns)
        # Where a sighting names its target, the residuals show the fault to everyone.
        if self._design.tracks is not None and fit.matched.is_unlabelled.any():
            self.is_named = len(fits) > agreeing + 1
            self.is_left_out = max(alike) > agreeing + 1 and self._tracker.excludes


def make_calibration(tracker: Tracker, name: str) -> Calibrator | AlignmentWatch:
    asks = tracker.design.calibration.of(name)
    return Calibrator(tracker, name) if asks else AlignmentWatch(tracker, name)
