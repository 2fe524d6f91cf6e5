"""Reads the frame of an agent whose messages do not carry it off the header of its estimates."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from rclpy.node import Node

from hps_ros.msg import Estimate
from hps_ros.nodes.shared import qos

_SECONDS_FOR_DISCOVERY = 5.0
_PARTICIPANT_BYTES = 12  # of an id
_ESTIMATE_TYPE = "hps_ros/msg/Estimate"

Continuation = Callable[[str | None], None]


@dataclass
class _Watched:
    frame: str | None = None
    heard_at: float = -math.inf
    asked_at: float = -math.inf
    opened_at: float = -math.inf
    missing_for: int = 0  # check-ups in a row that found no publisher
    subscription: Any = None
    waiting: Continuation | None = None
    unreadable: bool = False


class FrameWatch:
    """`in_team` makes a topic's name. Unless it must `follow`, it reads one estimate and stops.

    In lockstep an estimate may itself wait for the message in question, so nothing is held back,
    and a wrong frame ends the run a round later.
    """

    def __init__(
        self, node: Node, in_team: Callable[[str], str], *, follow: bool, lockstep: bool
    ) -> None:
        self._node, self._in_team = node, in_team
        self._follow, self._lockstep = follow, lockstep
        self._agents: dict[str, _Watched] = {}

    def ask(self, agent: str, since: float, then: Continuation) -> None:
        """Call `then` with a frame read after the monotonic time `since`, now or when it comes.

        A later question about the agent replaces this one. The frame is None if it cannot be read.
        """
        watched = self._agents.get(agent) or self._agents.setdefault(agent, _Watched())
        watched.asked_at, watched.waiting = time.monotonic(), None
        if watched.heard_at >= since:
            then(watched.frame)
            return
        if watched.subscription is None:
            self._open(agent, watched)
        if self._lockstep or watched.unreadable:
            then(watched.frame if self._lockstep else None)
        else:
            watched.waiting = then

    def forget(self, agent: str) -> None:
        if agent in self._agents:
            self._stop_reading(self._agents.pop(agent))

    def check_up(self) -> list[str]:
        """Once a second. Returns the conditions that hold."""
        now = time.monotonic()
        for agent, watched in list(self._agents.items()):
            if watched.subscription is None:
                continue
            topic = watched.subscription.topic_name
            if watched.heard_at > watched.opened_at and not watched.waiting:
                if not self._follow:
                    self._stop_reading(watched)
            elif self._estimate_topic(agent) != topic:
                self._stop_reading(watched)
                self._open(agent, watched)
            elif self._node.count_publishers(topic):
                watched.unreadable, watched.missing_for = False, 0
            else:
                watched.missing_for += 1
                if watched.missing_for > _SECONDS_FOR_DISCOVERY:
                    watched.unreadable = True
                    self._continue(watched, None)
        lately = now - _SECONDS_FOR_DISCOVERY
        unchecked = any(w.unreadable and w.asked_at > lately for w in self._agents.values())
        return ["frame_unchecked"] * unchecked

    def close(self) -> None:
        for agent in list(self._agents):
            self.forget(agent)

    def _open(self, agent: str, watched: _Watched) -> None:
        node = self._node
        topic = self._estimate_topic(agent)
        watched.opened_at = time.monotonic()
        watched.subscription = node.create_subscription(
            Estimate, topic, partial(self._take_estimate, agent, watched), qos.best_effort()
        )
        # With neither topic it is a program that only calls the server, and no estimate will come.
        sums = self._in_team(f"{agent}/running_sum")
        watched.unreadable = not (node.count_publishers(topic) or node.count_publishers(sums))

    def _estimate_topic(self, agent: str) -> str:
        """The usual one, unless the agent lives elsewhere or has remapped it.

        The graph often lacks the names of nodes, so this goes by DDS ids: an agent makes that
        publisher straight after the one for its running sums.
        """
        node, usual = self._node, self._in_team(f"{agent}/estimate")
        senders = node.get_publishers_info_by_topic(self._in_team(f"{agent}/running_sum"))
        if node.count_publishers(usual) or not senders:
            return str(node.resolve_topic_name(usual))
        ids = [bytes(sender.endpoint_gid) for sender in senders]
        later = [
            (gid, topic)
            for topic, types in node.get_topic_names_and_types()
            if _ESTIMATE_TYPE in types
            for gid in (bytes(p.endpoint_gid) for p in node.get_publishers_info_by_topic(topic))
            if any(
                gid > own and gid[:_PARTICIPANT_BYTES] == own[:_PARTICIPANT_BYTES] for own in ids
            )
        ]
        return str(min(later)[1] if later else node.resolve_topic_name(usual))

    def _take_estimate(self, agent: str, watched: _Watched, message: Estimate) -> None:
        if message.agent == agent:
            watched.frame, watched.heard_at = message.header.frame_id, time.monotonic()
            watched.unreadable, watched.missing_for = False, 0
            self._continue(watched, watched.frame)

    def _continue(self, watched: _Watched, frame: str | None) -> None:
        then, watched.waiting = watched.waiting, None
        if then is not None:
            then(frame)

    def _stop_reading(self, watched: _Watched) -> None:
        if watched.subscription is not None:
            self._node.destroy_subscription(watched.subscription)
            watched.subscription = None
