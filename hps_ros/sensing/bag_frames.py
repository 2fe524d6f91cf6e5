"""A bag's poses and transforms, with each robot's tf kept apart from the others'."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Any

from hps_ros.formats.bags.reader import Bag
from hps_ros.sensing.checks import frame_name, stamp_of
from hps_ros.sensing.frames import Lookup, Pose, PoseHistory, TransformTree, Unresolved

TF_TYPE = "tf2_msgs/msg/TFMessage"
TF_NAMES = ("tf", "tf_static")

Source = tuple[str, str]  # a topic, and on a tf topic the child frame


def namespace_of(topic: str) -> str:
    return topic.rpartition("/")[0]


class BagFrames:
    """`consulted` holds, for each input's topic, the moving frames that placing it needed."""

    def __init__(self, bag: Bag, plane: str | None) -> None:
        self._plane = plane
        self.tf_topics = [t for t in bag.topics_of(TF_TYPE) if t.rpartition("/")[2] in TF_NAMES]
        self.trees = {
            namespace: TransformTree(f"{namespace}/tf", plane)
            for namespace in map(namespace_of, self.tf_topics)
        }
        self.histories: dict[str, PoseHistory] = {}
        self.consulted: dict[str, set[Source]] = defaultdict(set)
        self._static_stamps: dict[Source, int] = {}

    def history(self, pose_topic: str, topic: str) -> PoseHistory:
        self.consulted[topic].add((pose_topic, ""))
        return self.histories.setdefault(pose_topic, PoseHistory(pose_topic, plane=self._plane))

    def namespaces_of(self, agent: str, topics: Sequence[str]) -> list[str]:
        """Those with tf that are above the topics, nearest first, or else named as the agent."""
        named = [name for name in self.trees if name]
        for topic in topics:
            if above := [name for name in named if topic.startswith(f"{name}/")]:
                return sorted(above, key=len, reverse=True)
        named = [name for name in named if name.endswith(f"/{agent}")]
        return named if len(named) == 1 else []

    def lookup(self, topic: str, own: Sequence[str], taken: Collection[str]) -> Lookup | None:
        """For the input on `topic`. `taken` are the namespaces of all the inputs."""
        if not self.trees:
            return None
        others = [name for name in self.trees if name and name not in own]
        # An input outside any namespace can only mean the one robot that there is.
        if not own and not namespace_of(topic) and len(others) == 1 and others[0] not in taken:
            return _View(self, topic, ["", *others], []).lookup
        return _View(self, topic, [*own, ""], others).lookup

    def add_static(
        self, topic: str, transform: Any, place: int, sightings: "SightingTimes"
    ) -> None:
        """A change holds from its stamp. Many have none to speak of, and hold from their place."""
        source, stamp = (topic, frame_name(transform.child_frame_id)), stamp_of(transform.header)
        is_dated = stamp > self._static_stamps.get(source, 0) and sightings.surround(stamp)
        self._static_stamps[source] = stamp
        since = stamp if is_dated and place >= sightings.pass_start else sightings.after(place)
        self.trees[namespace_of(topic)].add(transform, static=True, since=since)


class SightingTimes:
    """The sightings' places in the bag, rising, and their stamps."""

    def __init__(self, places: list[int], stamps: list[int], pass_start: int) -> None:
        self._places, self._stamps, self.pass_start = places, stamps, pass_start
        self._first, self._last = min(stamps, default=0), max(stamps, default=0)

    def surround(self, stamp: int) -> bool:
        return self._first <= stamp <= self._last

    def after(self, place: int) -> float:
        following = bisect_right(self._places, place)
        if following == 0:
            return -math.inf
        return self._stamps[following] if following < len(self._stamps) else math.inf


class _View(TransformTree):
    """The frames as one robot means them."""

    def __init__(self, frames: BagFrames, topic: str, own: list[str], others: list[str]) -> None:
        super().__init__()
        self._trees, self._consulted = frames.trees, frames.consulted[topic]
        self._own = [name for name in own if name in frames.trees]
        self._others = others

    def pose(self, child: str, stamp: int) -> Pose | None:
        holders = [name for name in self._own if child in self._trees[name]]
        if not holders:
            elsewhere = [name for name in self._others if child in self._trees[name]]
            # Every robot has a base_link, but r2/base_link is the same frame to all.
            holders = [
                name
                for name in elsewhere
                if child.startswith(tuple(name.rpartition("/")[2] + mark for mark in "/_"))
            ]
            if elsewhere and not holders:
                raise Unresolved(
                    f"{child!r} is only in the tf of {', '.join(elsewhere)}, which may be another "
                    "robot's; if it is not, give the input a tf_namespace"
                )
        if not holders:
            return None
        self._consulted.add((f"{holders[0]}/tf", child))
        return self._trees[holders[0]].pose(child, stamp)
