"""The quality of service of each kind of topic."""

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

# How far the target simulator runs ahead of the recorder in lockstep.
LOCKSTEP_LEAD = 32
_FUSION_DEPTH = 1024  # every client hears the replies to all clusters


def best_effort(depth: int = 16) -> QoSProfile:
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


def reliable() -> QoSProfile:
    return QoSProfile(depth=64)


def latched() -> QoSProfile:
    return QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def lossless() -> QoSProfile:
    """For lockstep: nothing is missed, even by a subscriber that starts late."""
    return QoSProfile(depth=4 * LOCKSTEP_LEAD, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def fusion(lockstep: bool) -> QoSProfile:
    """In real time the next exchange replaces a lost one, and a resend would only hold it up."""
    reliability = ReliabilityPolicy.RELIABLE if lockstep else ReliabilityPolicy.BEST_EFFORT
    return QoSProfile(depth=_FUSION_DEPTH, reliability=reliability)
