"""Converts tracks and true targets to ROS messages and back."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hps_ros.core.arrays import Floats, from_triangle, to_triangle
from hps_ros.core.association.shown import Tracks
from hps_ros.errors import Rejected
from hps_ros.msg import Track, TrackArray, TrueTargets
from hps_ros.nodes.shared.wire import doubles
from hps_ros.scenario import crowd

TRACKS_TOPIC, TRUE_TARGETS_TOPIC = "tracks", "true_targets"


def encode_tracks(tracks: Tracks) -> list[Track]:
    parts = tracks.ids, tracks.states, to_triangle(tracks.covariances), tracks.seen_by.tolist()
    return [
        Track(id=id_, state=doubles(state), covariance=doubles(triangle), seen_by=seen_by)
        for id_, state, triangle, seen_by in zip(*parts, strict=True)
    ]


def decode_tracks(message: TrackArray, dimension: int) -> Tracks:
    tracks = message.tracks
    triangles = _rows([track.covariance for track in tracks], dimension * (dimension + 1) // 2)
    return Tracks(
        tuple(track.id for track in tracks),
        _rows([track.state for track in tracks], dimension),
        from_triangle(triangles, dimension),
        np.array([track.seen_by for track in tracks], np.int64),
    )


def encode_targets(header: Any, round_: int, targets: crowd.TrueTargets | None) -> TrueTargets:
    message = TrueTargets(header=header, round=round_)
    if targets is not None:
        message.scored = targets.scored
        message.targets = [
            Track(id=id_, state=doubles(state))
            for id_, state in zip(targets.ids, targets.states, strict=True)
        ]
    return message


def decode_targets(message: TrueTargets) -> crowd.TrueTargets:
    states = [target.state for target in message.targets]
    ids = tuple(target.id for target in message.targets)
    return crowd.TrueTargets(ids, _rows(states, len(states[0]) if states else 0), message.scored)


def _rows(fields: Sequence[Sequence[float]], width: int) -> Floats:
    if any(len(field) != width for field in fields):
        raise Rejected("wrong_size", f"a track does not have {width} numbers")
    return np.array(fields, np.float64).reshape(len(fields), width)
