"""The names of relay's topics, within the team's namespace, and their quality of service."""

import hashlib
import re
from dataclasses import dataclass

from rclpy.qos import DurabilityPolicy, HistoryPolicy, QoSProfile, ReliabilityPolicy

_LONGEST_PLAIN = 40
_DEPTH = 1024  # a whole cluster, or every speaker, shares a topic


@dataclass(frozen=True)
class TopicNames:
    """A topic has one type, so each kind of message has a root of its own."""

    root: str

    @property
    def reports(self) -> str:
        return f"{self.root}/reports"

    @property
    def bridge(self) -> str:
        return f"{self.root}/bridge"

    def records(self, cluster: str) -> str:
        return f"{self.root}/clusters/{_token(cluster)}/records"

    def answers(self, cluster: str) -> str:
        return f"{self.root}/clusters/{_token(cluster)}/answers"

    def namesakes(self, agent: str) -> str:
        return f"{self.root}/agents/{_token(agent)}"


RECORDS_TOPICS, GOSSIP_TOPICS = TopicNames("relay"), TopicNames("gossip")


def cues_topic(cluster: str) -> str:
    """Under any profile."""
    return f"cues/clusters/{_token(cluster)}"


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
