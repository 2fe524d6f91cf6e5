"""The topics on which a team that measures ranges or bearings passes on its cues, in real time."""

from collections.abc import Callable
from typing import Any

from rclpy.node import Node

from hps_ros.core.estimation.locating.cues import CueBook
from hps_ros.errors import Rejected
from hps_ros.limits import NEVER
from hps_ros.msg import DetectionList
from hps_ros.nodes.shared import qos
from hps_ros.nodes.shared.detection_lists import Contents, DetectionWire
from hps_ros.nodes.shared.timers import round_at
from hps_ros.scenario.model import Scenario

TO_SERVER = "cues/reports"
TO_ALL = "cues/team"  # from the server, or from a cluster that has none
_SECONDS_BETWEEN_MESSAGES = 0.5
_ROUNDS_TO_ANSWER = 3


def takes_cues(scenario: Scenario) -> bool:
    """A sum is linearised before it is sent. Relayed sightings are by whoever replays them."""
    design = scenario.design
    has_sums = design.algorithm_traits.has_covariance and not design.relays_sightings
    return has_sums and design.radio is None


class CueTopics:
    """Sends in every round while someone is searching, twice a second otherwise, and never before
    there is a cue. `open_book` gives the holder's book and its round, or None if it has none."""

    def __init__(
        self,
        node: Node,
        scenario: Scenario,
        open_book: Callable[[], tuple[CueBook, int] | None],
        reject: Callable[[str, str], None],
        after_message: Callable[[], None] = lambda: None,
    ) -> None:
        self._node, self._design = node, scenario.design
        self._open_book, self._reject, self._after_message = open_book, reject, after_message
        self._wire = DetectionWire(scenario.design, scenario.frame)
        self._stride = max(1, round(_SECONDS_BETWEEN_MESSAGES * scenario.design.rate_hz))
        self._publishers: dict[str, Any] = {}
        self._subscriptions: dict[str, Any] = {}
        self._sent_in = self._asked_in = NEVER

    def listen_to(self, *topics: str) -> None:
        """And to no others."""
        for topic in self._subscriptions.keys() - topics:
            self._node.destroy_subscription(self._subscriptions.pop(topic))
        for topic in topics - self._subscriptions.keys():
            self._subscriptions[topic] = self._node.create_subscription(
                DetectionList, topic, self._on_message, qos.best_effort()
            )

    def send(
        self, topics: Callable[[], list[str]], book: CueBook, round_: int, searching: bool = False
    ) -> None:
        if not book.revision or round_ == self._sent_in:
            return
        is_wanted = searching or abs(round_ - self._asked_in) <= _ROUNDS_TO_ANSWER
        if not is_wanted and abs(round_ - self._sent_in) < self._stride:
            return
        self._sent_in = round_
        if cues := book.newest(round_):
            message = self._wire.encode(Contents(round_, [], cues), 0, searching)
            for topic in topics():
                if topic not in self._publishers:
                    self._publishers[topic] = self._node.create_publisher(
                        DetectionList, topic, qos.best_effort()
                    )
                self._publishers[topic].publish(message)

    def close(self) -> None:
        self.listen_to()
        while self._publishers:
            self._node.destroy_publisher(self._publishers.popitem()[1])

    def _on_message(self, message: DetectionList) -> None:
        if (opened := self._open_book()) is None:
            return
        book, present = opened
        try:
            round_, _, cues = self._wire.decode(message, book.is_news)
        except Rejected as error:
            self._reject(error.cause, f"Dropped a list of cues: {error.detail}")
            return
        if abs(round_ - present) > self._design.max_skew:
            return  # the team's other messages report the skew
        book.take(cues)
        if message.searching:
            self._asked_in = present
        self._after_message()


class CueEcho:
    """The server's part: it repeats to every cluster what any has told it."""

    def __init__(self, node: Node, scenario: Scenario) -> None:
        self._node, self._design = node, scenario.design
        self._book, self._round = CueBook(scenario.design), 0
        self._topic = CueTopics(node, scenario, self._open_book, lambda *_: None, self._echo)
        self._topic.listen_to(TO_SERVER)

    def _open_book(self) -> tuple[CueBook, int]:
        present = round_at(self._node.get_clock().now().nanoseconds, self._design.period_ns)
        if present < self._round - self._design.max_skew:
            self._book = CueBook(self._design)
        self._round = present
        return self._book, present

    def _echo(self) -> None:
        self._topic.send(lambda: [TO_ALL], self._book, self._round)
