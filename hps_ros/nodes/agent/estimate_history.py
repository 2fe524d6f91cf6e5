"""Answers `estimate_at`: from the filter's past, or by prediction from the last round."""

import math
from collections import deque
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from std_msgs.msg import Header

from hps_ros.core.arrays import to_triangle
from hps_ros.core.association.short_labels import short_label, short_labels
from hps_ros.core.calibration.status import Status
from hps_ros.core.design import Design
from hps_ros.core.estimation.log import log_length
from hps_ros.core.estimation.prediction import Predictor
from hps_ros.errors import Rejected
from hps_ros.msg import Track
from hps_ros.nodes.agent.snapshot import Snapshot
from hps_ros.nodes.shared.wire import doubles, nanoseconds_of, time_message
from hps_ros.srv import EstimateAt
from hps_ros.wording import show, some

if TYPE_CHECKING:  # it loads SciPy, which push-sum does without
    from hps_ros.core.association.tracker import Tracker

SERVICE = "estimate_at"
_MOST_ROUNDS_AHEAD = 10_000
_MOST_STEPS = 2000  # of a law, for all tracks: an answer holds up the rounds
_MOST_NUMBERS = 2**20  # in the estimates that are kept
_LAST_STAMP_NS = 2**31 * 10**9


class EstimateHistory:
    """A tracker keeps its own past, which late sightings improve. Of sums, this keeps it."""

    def __init__(self, design: Design, frame: str, predictor: Predictor) -> None:
        self._design, self._frame, self._predictor = design, frame, predictor
        length = min(log_length(design), _MOST_NUMBERS // design.dimension**2)
        needs_none = design.relays_sightings or design.motion.is_static
        self._rounds: deque[tuple[int, Snapshot]] = deque(maxlen=1 if needs_none else length + 1)
        self._status: Status | None = None

    def add(self, round_: int, snapshot: Snapshot, status: Status | None) -> None:
        """In the team's frame. `status` is that of an agent with a frame of its own."""
        self._rounds.append((round_, snapshot))
        self._status = status

    def forget(self) -> None:
        self._rounds.clear()

    def answer(
        self, request: Any, now: int | None, tracker: "Tracker | None", conditions: Sequence[str]
    ) -> Any:
        """Without `now`, as in lockstep, the last round's time stands for it."""
        response = EstimateAt.Response(conditions=list(conditions))
        try:
            stamp = self._stamp(request, now)
            round_, snapshot = self._last_before(stamp, tracker)
            snapshot = snapshot.known(self._design, conditions)
            if self._design.tracks is None and not snapshot.ids:
                raise _refusal("nothing is known of the target at that time")
            labels = dict(zip(snapshot.ids, short_labels(snapshot.ids), strict=True))
            snapshot = _chosen(snapshot, labels, request.id) if request.id else snapshot
            response.tracks = self._predicted(snapshot, stamp - round_ * self._design.period_ns)
        except Rejected as error:
            response.refusal = error.detail
        else:
            response.header = Header(stamp=time_message(stamp), frame_id=self._frame)
            response.labels = [labels[id_] for id_ in snapshot.ids]
        return response

    def _stamp(self, request: Any, now: int | None) -> int:
        if not self._rounds:
            raise _refusal("the agent has no estimate: it is inactive, or has yet to run a round")
        if self._status is not None and self._status.alignment is None:
            raise _refusal("the agent is calibrating, and has no estimate in its own frame")
        latest = self._rounds[-1][0] * self._design.period_ns
        start = nanoseconds_of(request.stamp) or (latest if now is None else now)
        if not (math.isfinite(request.ahead) and 0 <= start + request.ahead * 1e9 < _LAST_STAMP_NS):
            raise _refusal(f"the stamp plus ahead, {request.ahead:g} s, is no time of a ROS clock")
        return start + round(float(request.ahead) * 1e9)

    def _last_before(self, stamp: int, tracker: "Tracker | None") -> tuple[int, Snapshot]:
        round_, (latest, snapshot) = stamp // self._design.period_ns, self._rounds[-1]
        if round_ >= latest or self._design.motion.is_static:
            return latest, snapshot
        oldest = self._rounds[0][0] if tracker is None else tracker.estimator.log.oldest
        if round_ < oldest:
            back, kept = latest - stamp / self._design.period_ns, max(latest - oldest, 0)
            raise _refusal(
                f"that is {back / self._design.rate_hz:.2f} s before the last round, and the agent "
                f"keeps {kept / self._design.rate_hz:.2f} s. Check the stamp and use_sim_time"
            )
        if tracker is None:
            return next(each for each in reversed(self._rounds) if each[0] <= round_)
        return round_, _as_it_was(snapshot, tracker, round_)

    def _predicted(self, snapshot: Snapshot, nanoseconds: int) -> list[Track]:
        design = self._design
        seconds = 0.0 if design.motion.is_static else nanoseconds / 1e9
        if seconds * design.rate_hz > _MOST_ROUNDS_AHEAD:
            raise _refusal(
                f"that is {seconds:.1f} s after the last round, and the agent predicts "
                f"{_MOST_ROUNDS_AHEAD / design.rate_hz:g} s. Check the stamp and use_sim_time"
            )
        if (steps := self._predictor.steps(seconds) * len(snapshot.ids)) > _MOST_STEPS:
            raise _refusal(
                f"that takes {steps:.0f} steps of the motion model, and {_MOST_STEPS} are allowed. "
                "Ask for a nearer time, or for one id"
            )
        states, spreads = self._predictor.predict(snapshot.states, snapshot.covariances, [seconds])
        states, covariances = states[:, 0], None if spreads is None else spreads[:, 0]
        if self._status is not None and covariances is not None:
            states, covariances = self._status.in_own_frame(states, covariances, design.motion.axes)
        triangles = states[:, :0] if covariances is None else to_triangle(covariances)
        if not (np.isfinite(states).all() and np.isfinite(triangles).all()):
            raise _refusal("the motion model diverges before that time")
        rows = zip(snapshot.ids, states, triangles, snapshot.seen_by, strict=True)
        return [
            Track(id=id_, state=doubles(state), covariance=doubles(triangle), seen_by=seen_by)
            for id_, state, triangle, seen_by in rows
        ]


def _as_it_was(shown: Snapshot, tracker: Any, round_: int) -> Snapshot:
    """Those that had begun by then. It reads the last replay: a new one would change lockstep."""
    filter_ = tracker.estimator.filter
    labels = shown.ids if tracker.design.tracks is None else map(str, tracker.labels())
    slot_of = {id_: slot for slot, id_ in enumerate(labels) if filter_.began[slot] <= round_}
    shown = shown.rows(np.array([id_ in slot_of for id_ in shown.ids], bool))
    slots = np.array([slot_of[id_] for id_ in shown.ids], np.int64)
    then = filter_.moments(filter_.at(round_, slots))
    return shown._replace(states=then.states, covariances=then.whole())


def _chosen(snapshot: Snapshot, labels: dict[str, str], name: str) -> Snapshot:
    ids = [name] if name in labels else []
    ids = ids or [id_ for id_ in labels if name.upper() in (short_label(id_), labels[id_])]
    if len(ids) > 1:
        raise _refusal(f"{show(name)} is the label of {some(ids)}. Give one of those ids")
    if not ids:
        there = f"There are: {some(list(labels.values()), 12)}" if labels else "There are none"
        raise _refusal(f"no track has the id or label {show(name)} at that time. {there}")
    return snapshot.rows(np.array([id_ in ids for id_ in snapshot.ids]))


def _refusal(reason: str) -> Rejected:
    return Rejected("refused", reason)
