"""Facts about a scenario that need no run: what its sensors see, and how large its messages are."""

from dataclasses import dataclass

import numpy as np

from hps_ros.core.design import Design
from hps_ros.core.models.sparse_rows import RecordedRows
from hps_ros.core.push_sum.payload import make_payload
from hps_ros.scenario.checks.observability import observable_basis
from hps_ros.scenario.model import Scenario, Sensors

# msg/RunningSum.msg in CDR, with every list but `sigma` empty, apart from σ and σ̃ themselves.
_FIXED_BYTES = 80


@dataclass(frozen=True)
class MessageBytes:
    """The size of a broadcast in a healthy team, without the transport's headers."""

    usual: int
    largest: int  # while it also carries the running sums' previous generation


def message_bytes(design: Design) -> MessageBytes:
    payload = make_payload(design)
    row = 8 * payload.width
    size = _FIXED_BYTES + row
    if design.profile_traits.is_as_published:
        return MessageBytes(size, size)
    size += row
    return MessageBytes(size, size + row * (payload.retention == 1.0))


def sensor_rows(scenario: Scenario) -> RecordedRows | Sensors | None:
    """One round's simulated rows, or all recorded ones. None in consensus, and for live sensors."""
    return scenario.sensors if scenario.recording is None else scenario.recording.rows


def observable_dimensions(design: Design, rows: RecordedRows | Sensors) -> tuple[int, list[int]]:
    """How many directions of the state the whole team can observe, and each cluster alone."""
    network, dynamics = design.network, design.motion.typical_dynamics
    owners = network.cluster_of[rows.agent]
    ends = np.cumsum(np.bincount(owners, minlength=len(network.clusters)))
    by_cluster = np.split(np.argsort(owners, kind="stable"), ends[:-1])
    overall = len(observable_basis(dynamics, rows.h))
    return overall, [len(observable_basis(dynamics, rows.h[own])) for own in by_cluster]
