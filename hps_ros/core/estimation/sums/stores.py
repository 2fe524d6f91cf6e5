"""Picks the store for a design."""

from hps_ros.core.arrays import Floats
from hps_ros.core.design import Design
from hps_ros.core.estimation.sums.biased import BiasedMovingStore
from hps_ros.core.estimation.sums.extended import ExtendedStore
from hps_ros.core.estimation.sums.mean import MeanStore
from hps_ros.core.estimation.sums.static import StaticStore
from hps_ros.core.estimation.sums.store import RecordStore
from hps_ros.core.tracks.store import TrackStore


def make_store(design: Design, value: Floats) -> RecordStore:
    """`value` is the holder's own, in consensus."""
    if not design.algorithm_traits.observes:
        return MeanStore(value)
    if design.tracks is not None:
        return TrackStore(design, design.tracks)
    if design.motion.law is not None:
        return ExtendedStore(design)
    return StaticStore(design) if design.motion.is_static else BiasedMovingStore(design)
