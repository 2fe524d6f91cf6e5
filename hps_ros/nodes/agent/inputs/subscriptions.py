"""An agent's subscriptions to its own sensors."""

from collections import Counter, defaultdict, deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from importlib import import_module
from typing import Any, NamedTuple

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from hps_ros.core.arrays import Floats
from hps_ros.core.models.detection import Detection
from hps_ros.core.models.motion import position_axes
from hps_ros.errors import Rejected
from hps_ros.nodes.agent.inputs.adjustable import AdjustableReaders
from hps_ros.nodes.agent.inputs.settings import (
    DEFAULT_TOPIC,
    ROBOT_PREFIX,
    InputSettings,
    PoseSource,
    declare_input_timeout,
    declare_inputs,
    declare_pose_source,
)
from hps_ros.nodes.agent.inputs.tf import TfFrames
from hps_ros.nodes.agent.inputs.watch import InputWatch, Watched
from hps_ros.nodes.shared.parameters import about, declare, with_qos_overrides
from hps_ros.nodes.shared.timers import now_ns
from hps_ros.scenario.model import Scenario
from hps_ros.sensing.checks import NoReading, frame_name, stamp_of
from hps_ros.sensing.frames import POSE_TYPES, Frames, PoseHistory, Unresolved, mount_transform
from hps_ros.sensing.readers import make_reader
from hps_ros.sensing.repeats import Repeats, rows_identity
from hps_ros.sensing.rotations import load_rotations
from hps_ros.sensing.shared_stamps import SharedStamps
from hps_ros.sensing.sightings import (
    INPUT_TYPES,
    Sighting,
    SightingReader,
    observation_rows,
)

QUEUE_DEPTH = 256
POSES_KEPT = 4096
MOST_WAITING = 1024
MOST_REMEMBERED = 65_536  # messages of one input, in which to look for a repeat


class _Waiting(NamedTuple):
    last_poll: int
    name: str
    reader: SightingReader
    sighting: Sighting


class Inputs:
    """Hands each message to `accept(*detections)` or to `reject(cause, detail)`."""

    def __init__(
        self,
        node: Node,
        scenario: Scenario,
        accept: Callable[..., None],
        reject: Callable[[str, str], None],
        *,
        lossless: bool = False,
        agent_place: Floats | None = None,
    ) -> None:
        self._node, self._datum, self._agent_place = node, scenario.datum, agent_place
        self._empty_readings: Counter[str] = Counter()  # by cause and input
        self._doubted: set[str] = set()
        self._design = scenario.design
        self._dimension = scenario.design.dimension
        self._frame = frame_name(scenario.frame)
        self._accept = accept
        self._reject = reject
        self._subscriptions: list[Any] = []
        self._histories: dict[str, PoseHistory] = {}
        self._tf: TfFrames | None = None
        self._may_use_tf = False
        self._waiting: deque[_Waiting] = deque()
        self._readers = AdjustableReaders(node)
        self._polls = 0
        self._watch = InputWatch(node, self._design.rate_hz, reject)
        self._repeats: dict[str, Repeats] = defaultdict(partial(Repeats, MOST_REMEMBERED))
        self._scans: dict[str, SharedStamps] = {}  # by input, but for those of Observations
        # A stamp may be a horizon early, and its repeat a horizon late.
        self._polls_remembered = 2 * self._design.horizon + 2
        self._polled_at = 0
        try:
            self._open(lossless, scenario.live)
        except BaseException:
            self.close()
            raise

    def poll(self) -> None:
        """Once a round: try again the sightings that wait for a transform."""
        self._polls += 1
        for _ in range(len(self._waiting)):
            self._place(self._waiting.popleft())
        self._watch.poll()
        self._polled_at = now_ns(self._node.get_clock())
        if self._polls % self._polls_remembered == 0:
            for repeats in self._repeats.values():
                repeats.age()

    def open_tf(self) -> TfFrames | None:
        """Only for who needs it, as a busy /tf costs much CPU."""
        if self._may_use_tf and self._tf is None:
            self._may_use_tf = False
            with suppress(ImportError):
                self._tf = TfFrames(self._node)
        return self._tf

    def assess(self) -> tuple[list[str], dict[str, object]]:
        """The conditions that hold, and the figures."""
        conditions, figures = self._watch.assess()
        for name in self._scans:
            if doubt := self._readers.current(name).history.scatter.doubt():
                if name not in self._doubted:
                    self._doubted.add(name)
                    self._node.get_logger().warning(f"{name}: {doubt.text}")
                if doubt.is_gross:
                    conditions = sorted({*conditions, "wrong_unit"})
                    figures[f"input/{name}/state"] = "wrong_unit"
        return conditions, figures | self._empty_readings

    def facts(self) -> dict[str, object]:
        return self._watch.facts()

    def note_rejection(self, name: str, cause: str, detail: str) -> None:
        """Of one of this input's messages, here or further on."""
        for watched in self._watch.named(name):
            watched.rejected += 1
            watched.last_rejection = f"{cause}: {detail}"

    def reset(self) -> None:
        """The clock jumped back: forget what was heard before."""
        self._waiting.clear()
        self._repeats.clear()
        for scans in self._scans.values():
            scans.forget_stamps()
        for history in self._histories.values():
            history.clear()
        if self._tf is not None:
            self._tf.clear()

    def close(self) -> None:
        self.reset()
        self._watch.watched.clear()
        self._scans.clear()
        self._readers.close()
        while self._subscriptions:
            self._node.destroy_subscription(self._subscriptions.pop())
        if self._tf is not None:
            self._tf.close()
            self._tf = None

    def _open(self, lossless: bool, live: bool) -> None:
        self._timeout = declare_input_timeout(self._node, self._design.rate_hz)
        inputs = declare_inputs(self._node, self._design, self._timeout)
        # The simulator is silent whenever an agent observes nothing.
        built_in = Watched(
            DEFAULT_TOPIC,
            DEFAULT_TOPIC,
            INPUT_TYPES["observation"],
            "the built-in input takes",
            self._timeout if live else 0.0,
            required=False,
        )
        self._subscribe(built_in, partial(self._on_observation, DEFAULT_TOPIC), lossless)
        self._may_use_tf = declare(
            self._node, "use_tf", True, "Listen to /tf and /tf_static, if tf2_ros is installed."
        )
        if any(settings.kind != "observation" for settings in inputs):
            self.open_tf()
        for settings in inputs:
            callback = partial(self._on_observation, settings.name)
            if settings.kind != "observation":
                self._readers.add(settings.name, self._reader(settings))
                callback = partial(self._on_sighting, settings.name)
                self._scans[settings.name] = SharedStamps(self._design)
            name, message_type = settings.name, INPUT_TYPES[settings.kind]
            rule = f"{name}.type means"
            self._subscribe(
                Watched(name, settings.topic, message_type, rule, settings.timeout), callback
            )
        sources = declare_pose_source(self._node, ROBOT_PREFIX), *(each.pose for each in inputs)
        self.robot_poses = next((self._history(each) for each in sources if each.topic), None)

    def _reader(self, settings: InputSettings) -> SightingReader:
        if self._tf or settings.pose_topic or settings.use_velocity:
            load_rotations()
        frames = Frames(
            self._frame,
            self._tf.lookup if self._tf else None,
            self._history(settings.pose) if settings.pose_topic else None,
            mount_transform(settings.mount) if settings.mount else None,
        )
        return make_reader(
            settings.kind,
            self._design,
            frames,
            asdict(settings),
            about(self._node, f"{settings.name}."),
            datum=self._datum,
            agent_place=self._agent_place,
            reject=partial(self._refuse, settings.name),
        )

    def _history(self, source: PoseSource) -> PoseHistory:
        """Inputs on one robot usually share their pose topic."""
        topic = self._node.resolve_topic_name(source.topic)
        message_type = POSE_TYPES[source.kind]
        if topic not in self._histories:
            plane = self._frame if position_axes(self._design.motion) == 2 else None
            history = self._histories[topic] = PoseHistory(topic, POSES_KEPT, plane=plane)
            history.patience = min(
                history.patience, self._design.horizon * self._design.period_ns // 2
            )
            name, rule = f"{source.prefix}pose_topic", f"{source.prefix}pose_type means"
            timeout = 0.0 if source.holds else self._timeout
            watched = Watched(name, source.topic, message_type, rule, timeout)
            self._subscribe(watched, partial(self._on_pose, name, topic, history))
            if source.holds:  # AMCL latches its pose, and a parked robot sends no other
                latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
                first = self._subscriptions[-1]
                self._subscriptions.append(
                    self._node.create_subscription(first.msg_type, topic, first.callback, latched)
                )
        self._histories[topic].holds |= source.holds
        return self._histories[topic]

    def _subscribe(
        self, watched: Watched, handle: Callable[[Any], None], lossless: bool = False
    ) -> None:
        def callback(message: Any) -> None:
            watched.hear()
            handle(message)

        # A best-effort subscription matches reliable publishers too.
        qos = QoSProfile(
            depth=QUEUE_DEPTH,
            reliability=ReliabilityPolicy.RELIABLE if lossless else ReliabilityPolicy.BEST_EFFORT,
            durability=DurabilityPolicy.TRANSIENT_LOCAL if lossless else DurabilityPolicy.VOLATILE,
        )
        package, _, name = watched.message_type.split("/")
        message_class = getattr(import_module(f"{package}.msg"), name)
        node = self._node
        subscription = with_qos_overrides(
            node, node.create_subscription, message_class, watched.topic, callback, qos
        )
        self._subscriptions.append(subscription)
        watched.topic, watched.qos = str(subscription.topic_name), subscription.qos_profile
        if not lossless:
            self._watch.watched.append(watched)

    def _on_observation(self, name: str, message: Any) -> None:
        try:
            rows = observation_rows(message, self._dimension, self._frame)
        except Rejected as error:
            self._refuse(name, error)
        else:
            stamp = stamp_of(message.header)
            self._accept_once(
                name, [Detection.linear(name, stamp, rows)], rows_identity(stamp, rows)
            )

    def _on_pose(self, name: str, topic: str, history: PoseHistory, message: Any) -> None:
        try:
            history.add(message)
        except Rejected as error:
            self.note_rejection(name, "bad_pose", error.detail)
            self._reject("bad_pose", f"{topic}: {error.detail}")

    def _on_sighting(self, name: str, message: Any) -> None:
        reader = self._readers.current(name)
        try:
            sighting = reader.read(message)
        except Rejected as error:
            self._refuse(name, error)
        else:
            for watched in self._watch.named(name):
                watched.frame = sighting.frame
            reader.frames.note_sighting(sighting.stamp)
            self._place(_Waiting(self._polls + self._design.horizon, name, reader, sighting))

    def _place(self, entry: _Waiting) -> None:
        try:
            detections = entry.reader.detections(entry.name, entry.sighting)
        except Rejected as error:
            has_time = self._polls < entry.last_poll and len(self._waiting) < MOST_WAITING
            if has_time and isinstance(error, Unresolved) and error.may_arrive:
                self._waiting.append(entry)
            else:
                self._refuse(entry.name, error)
        else:
            self._accept_once(entry.name, detections, entry.sighting.identity)

    def _accept_once(self, name: str, detections: list[Detection], identity: int) -> None:
        try:
            if len(detections[0].measurement):
                self._repeats[name].admit(identity)
        except Rejected as error:
            if not self._clock_went_back():
                self._refuse(name, error)
                return
        if name in self._scans:
            self._scans[name].mark(detections[0])
        self._accept(*detections)

    def _clock_went_back(self) -> bool:
        """A looping bag sends the same messages again, and they are what shows the jump."""
        back = self._polled_at - now_ns(self._node.get_clock())
        return bool(back > (self._design.max_skew + 1) * self._design.period_ns)

    def _refuse(self, name: str, error: Rejected) -> None:
        if isinstance(error, NoReading):
            self._empty_readings[f"{error.cause}/{name}"] += 1
        else:
            self.note_rejection(name, error.cause, error.detail)
            self._reject(error.cause, f"{name}: {error.detail}")
