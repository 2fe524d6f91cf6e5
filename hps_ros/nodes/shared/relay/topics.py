"""The names of relay's topics, within the team's namespace, and their quality of service."""

import hashlib
import re

from rclpy.qos import DurabilityPolicy, HistoryPolicy, QoSProfile, ReliabilityPolicy

REPORTS = "relay/reports"
BRIDGE = "relay/bridge"
_LONGEST_PLAIN = 40
_DEPTH = 1024  # a whole cluster, or every speaker, shares a topic


def records_topic(cluster: str) -> str:
    return f"relay/clusters/{_token(cluster)}/records"


def answers_topic(cluster: str) -> str:
    return f"relay/clusters/{_token(cluster)}/answers"


def cues_topic(cluster: str) -> str:
    """Under any profile."""
    return f"cues/clusters/{_token(cluster)}"


def namesake_topic(agent: str) -> str:
    return f"relay/agents/{_token(agent)}"


def sending(lockstep: bool) -> QoSProfile:
    if lockstep:
        return QoSProfile(depth=_DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    return QoSProfile(depth=16, reliability=ReliabilityPolicy.BEST_EFFORT)


def receiving(lockstep: bool) -> QoSProfile:
    if lockstep:
        return QoSProfile(
            history=HistoryPolicy.KEEP_ALL, durability=DurabilityPolicy.TRANSIENT_LOCAL
        )
    return QoSProfile(depth=_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)


def _token(name: str) -> str:
    """Any text as part of a topic's name. A clash would do no harm: messages carry the text."""
    words = "_".join(re.findall(r"[A-Za-z0-9]+", name))[:_LONGEST_PLAIN].rstrip("_")
    if words == name and name[0].isalpha():
        return name
    digest = hashlib.sha256(name.encode(errors="surrogatepass")).hexdigest()[:8]
    return "_".join(filter(None, ("x", words, digest)))
