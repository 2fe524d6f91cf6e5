"""Everything that the agents and the server of one team agree on."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property
from math import ceil

from hps_ros.core.arrays import Floats
from hps_ros.core.association.settings import TrackSettings
from hps_ros.core.calibration.alignment import CalibrationSettings
from hps_ros.core.models.constraints import ConstraintSet, Unconstrained
from hps_ros.core.models.motion import Motion
from hps_ros.core.network import Network
from hps_ros.core.push_sum.step_size import StepSize
from hps_ros.core.radio_settings import RadioSettings
from hps_ros.core.traits import ALGORITHMS, PROFILES, Algorithm, Profile


@dataclass(frozen=True, eq=False)
class Design:
    """The part of a scenario that the core needs."""

    algorithm: str
    profile: str
    network: Network
    motion: Motion
    initial: Floats  # by agent: its value in consensus, its guess in projected_gradient
    fusion_period: int
    rate_hz: float = 1.0
    step_size: StepSize | None = None
    constraint: ConstraintSet = field(default_factory=Unconstrained)
    prior_variance: Floats | None = None  # about a zero mean
    gate: float | None = None  # in standard deviations
    link_timeout: int = 40  # rounds of silence after which a link counts as down
    max_skew: int = 10  # rounds by which a message may be early or late
    horizon: int = 20  # rounds by which an observation may be early or late
    tracks: TrackSettings | None = None  # with several targets, each of which has `motion`
    exclude_faulty: bool = False  # leave out a sensor that the others outvote
    radio: RadioSettings | None = None  # with one, relay's bytes have limits and need no clock
    calibration: CalibrationSettings = field(default_factory=CalibrationSettings)

    @cached_property
    def algorithm_traits(self) -> Algorithm:
        return ALGORITHMS[self.algorithm]

    @cached_property
    def profile_traits(self) -> Profile:
        return PROFILES[self.profile]

    @property
    def dimension(self) -> int:
        return self.motion.dimension

    @cached_property
    def relays_sightings(self) -> bool:
        """Otherwise running sums travel, which are exact only for one state that stands still."""
        needs_stamps = self.tracks is not None or not self.motion.is_static
        return self.profile_traits.relays and self.algorithm_traits.observes and needs_stamps

    @property
    def exchanges_at_start(self) -> bool:
        """Whether round 0's sightings go out before round 1."""
        return self.profile_traits.relays and not self.motion.is_static

    @property
    def latency_rounds(self) -> int:
        return 0 if self.radio is None else round(self.radio.latency * self.rate_hz)

    @cached_property
    def radio_rounds(self) -> int:
        """For a holder's news to get its turn on the radio, and to cross one link."""
        if self.radio is None:
            return 0
        return self.latency_rounds + ceil(self.radio.seconds_for_a_turn * self.rate_hz)

    @property
    def period_ns(self) -> int:
        return round(1e9 / self.rate_hz)

    @property
    def fusion_expiry(self) -> int:
        """The age in rounds past which a fused total counts as stale."""
        return 3 * self.fusion_period + self.link_timeout

    @cached_property
    def fingerprint(self) -> int:
        """A 64-bit digest of what must match for two nodes to understand each other."""
        network, motion = self.network, self.motion
        # Rounded, so that machines that compute a named model a bit apart still agree.
        numbers = [f"{x:.9e}" for x in (*motion.dynamics.flat, *motion.process_noise.flat)]
        shared = (
            (self.algorithm, self.profile, self.fusion_period, self.link_timeout, self.period_ns),
            (network.agents, network.cluster_of.tolist(), network.designated.tolist()),
            (network.senders.tolist(), network.receivers.tolist(), numbers),
        )
        return int.from_bytes(hashlib.sha256(repr(shared).encode()).digest()[:8], "big")
