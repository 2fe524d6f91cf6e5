"""Observations from a rosbag2 recording, converted as the live agent converts them."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.design import Design
from hps_ros.core.models.detection import Detection, Linear
from hps_ros.core.models.motion import position_axes
from hps_ros.core.models.observations import Observations, SourcedObservations
from hps_ros.errors import InputError, Rejected, UnitWarning
from hps_ros.formats.bags.reader import Bag, full_name, open_bag
from hps_ros.sensing.bag_frames import BagFrames, SightingTimes, Source, namespace_of
from hps_ros.sensing.checks import frame_name, stamp_of
from hps_ros.sensing.detection_log import DetectionLog, ListedDetections
from hps_ros.sensing.frames import (
    POSE_TYPES,
    Frames,
    Unresolved,
    holds_pose,
    mount_transform,
    read_pose,
)
from hps_ros.sensing.geodesy import Datum
from hps_ros.sensing.readers import make_reader
from hps_ros.sensing.repeats import Repeats, rows_identity
from hps_ros.sensing.shared_stamps import SharedStamps
from hps_ros.sensing.sightings import (
    INPUT_TYPES,
    Sighting,
    SightingReader,
    observation_rows,
    scaled,
)
from hps_ros.sensing.times.bag_times import BagTimes
from hps_ros.sensing.times.clocks import RunSpan
from hps_ros.sensing.times.passes import Passes

KINDS = {message_type: kind for kind, message_type in INPUT_TYPES.items()}
SECOND_NS = 1_000_000_000
_KEYS_OF_ROWS = "agent", "topic", "variance_scale"
_ONE_CLOCK = "Give every node the same clock and use_sim_time, or leave that input out."


class _Rejections:
    """How many messages each topic lost to each cause, with the first one's detail."""

    def __init__(self) -> None:
        self._counts: Counter[tuple[str, str]] = Counter()
        self._firsts: dict[tuple[str, str], tuple[int, str]] = {}

    @contextmanager
    def counting(self, topic: str, cause: str | None = None, place: int = -1) -> Iterator[None]:
        try:
            yield
        except Rejected as error:
            key, found = (topic, cause or error.cause), (place, error.detail)
            self._counts[key] += 1
            if key not in self._firsts or place < self._firsts[key][0]:
                self._firsts[key] = found

    def count(self, topic: str, error: Rejected) -> None:
        with self.counting(topic):
            raise error

    def lines(self) -> list[str]:
        firsts = sorted(self._firsts.items(), key=lambda item: item[1][0])
        return [
            f"{topic}: {self._counts[topic, cause]} rejected as {cause}; the first: {detail}."
            for (topic, cause), (_, detail) in firsts
        ]


class Site(NamedTuple):
    """What the scenario says of places."""

    datum: Datum | None = None
    agent_places: Floats | None = None  # NaN for an agent that has none, or moves


_NOWHERE = Site()


class BagContents(NamedTuple):
    """`times` are the rows' header stamps in seconds, rising. `detections` have their own."""

    times: Floats
    rows: Observations
    warnings: list[str]
    detections: DetectionLog | None


def read_bag(
    path: Path,
    inputs: list[dict[str, Any]],
    design: Design,
    frame: str,
    *,
    chosen_pass: int | None = None,
    run: RunSpan | None = None,
    site: Site = _NOWHERE,
) -> BagContents:
    """An input has the keys of `observations.inputs`.

    A bag whose time jumps needs `chosen_pass`, from 1.
    """
    with open_bag(path) as bag:
        settings = bag, inputs, design, frame_name(frame), run or RunSpan(design.rate_hz), site
        replay = _Replay(*settings)
        replay.read(Passes(), 1)
        passes = replay.passes()
        if passes.jumps and chosen_pass is None:
            raise InputError(f"{path}: {passes.describe()}")
        if cause := passes.lacks(chosen_pass):
            raise InputError(f"{path}: {cause}")
        if passes.jumps and chosen_pass:
            replay = _Replay(*settings)
            replay.read(passes, chosen_pass)
    notes, parts, whole = replay.check(), replay.parts, replay.detections
    has_detections = any(len(each.measurement) or not notes for _, each in whole)
    if not any(map(len, parts)) and not has_detections:
        raise InputError(" ".join([f"{path}: the inputs hold no usable observation.", *notes]))
    counts = np.array([len(rows) for rows in parts], int)
    times = np.repeat([stamp / SECOND_NS for stamp in replay.stamps], counts)
    order = np.argsort(times, kind="stable")
    joined = Observations.join([Observations.empty(design.dimension), *parts])
    topics = np.array(replay.topics, object).repeat(counts)
    rows = SourcedObservations(joined.agent, joined.h, joined.y, joined.variance, topics)[order]
    log = None
    if whole:
        agents, items = zip(*whole, strict=True)
        numbers, stamps = np.arange(len(items)), np.array([item.stamp_ns for item in items])
        source = ListedDetections(list(items))
        log = DetectionLog(
            source, numbers, np.array(agents), numbers.astype(float), stamps / SECOND_NS
        )
    return BagContents(times[order], rows, [f"{path}: {note}" for note in notes], log)


def _stamp(message: Any, recorded: int) -> int:
    stamp = stamp_of(message.header)
    # Zero is a real time only at the start of a simulated clock.
    if stamp == 0 and recorded > SECOND_NS:
        raise Rejected("no_stamp", "header.stamp is zero")
    return stamp


class _Input(NamedTuple):
    agent: int
    reader: SightingReader | None  # None for Observation messages
    repeats: Repeats
    scans: SharedStamps
    variance_scale: float  # which a reader applies itself


class _Heard(NamedTuple):
    place: int
    topic: str
    stamp: int
    by: _Input
    content: Sighting | Observations


class _Replay:
    """One reading of the bag. Sightings are placed last, as they need the poses after them."""

    def __init__(
        self,
        bag: Bag,
        inputs: list[dict[str, Any]],
        design: Design,
        frame: str,
        run: RunSpan,
        site: Site,
    ) -> None:
        self._site = site
        self._bag = bag
        self._design = design
        self._frame = frame
        self._plane = frame if position_axes(design.motion) == 2 else None
        self._frames = BagFrames(bag, self._plane)
        self._times = BagTimes(run)
        self._rejections = _Rejections()
        self._inputs: dict[str, list[_Input]] = {}
        self._heard: list[_Heard] = []
        self._static: list[tuple[str, Any, int]] = []
        self._silent: list[str] = []
        self._unplaced: set[str] = set()
        self._class_names: set[str] = set()
        self.stamps: list[int] = []
        self.topics: list[str] = []
        self.parts: list[Observations] = []
        self.detections: list[tuple[int, Detection]] = []  # by agent, what rows cannot say
        namespaces = [self._namespaces(entry) for entry in inputs]
        taken = {name for own in namespaces for name in own}
        for entry, own in zip(inputs, namespaces, strict=True):
            self._add(entry, own, taken)
        self._sources = [(topic, "") for topic in self._inputs]

    def read(self, passes: Passes, chosen: int) -> None:
        frames, silent = self._frames, dict.fromkeys(self._inputs)
        has_frames = any(entry.reader for own in self._inputs.values() for entry in own)
        tf_topics = frames.tf_topics if has_frames else []
        records = self._bag.records(dict.fromkeys([*self._inputs, *frames.histories, *tf_topics]))
        for place, (topic, _, recorded, data) in enumerate(records):
            if topic not in tf_topics and passes.number((topic, ""), place) != chosen:
                continue
            silent.pop(topic, None)
            cause = None if topic in self._inputs else "bad_pose"
            with self._rejections.counting(topic, cause, place):
                message = self._bag.decode(topic, data)
                if topic in tf_topics:
                    self._take_transforms(topic, message, place, recorded, passes, chosen)
                if topic in frames.histories:
                    self._take_pose(topic, message, place, recorded)
                if topic in self._inputs:
                    self._take_input(topic, message, place, recorded)
        self._silent = list(silent)
        self._place_all(passes.jumps[chosen - 2].after.place if chosen > 1 else 0)

    def passes(self) -> Passes:
        return self._times.passes(self._sources, self._frame_sources())

    def check(self) -> list[str]:
        """Refuses topics on different clocks, and gives the warnings."""
        groups = [self._sources] + [
            [(topic, ""), source]
            for topic in sorted(self._unplaced)
            for source in sorted(self._frames.consulted[topic])
        ]
        for sources in groups:
            if cause := self._times.other_clock(sources):
                raise InputError(f"{self._bag.path}: {cause} {_ONE_CLOCK}")
        return [
            *self._rejections.lines(),
            *(
                UnitWarning(f"{topic}: {doubt.text}")
                for topic, (first, *_) in self._inputs.items()
                if first.reader and (doubt := first.reader.history.scatter.doubt())
            ),
            *(
                f"{topic} ends {poses.held_for:.3g} s before the sightings, so the robot is taken "
                "to have stood still. If it did not, set hold_pose: false."
                for topic, poses in self._frames.histories.items()
                if poses.held_for * SECOND_NS > poses.patience
            ),
            *(f"{topic} has no messages." for topic in self._silent),
            *self._times.skews([*self._sources, *sorted(self._frame_sources())]),
        ]

    def _frame_sources(self) -> set[Source]:
        return set().union(*self._frames.consulted.values()) - set(self._sources)

    def _take_transforms(
        self, topic: str, message: Any, place: int, recorded: int, passes: Passes, chosen: int
    ) -> None:
        for transform in message.transforms:
            source = topic, frame_name(transform.child_frame_id)
            number = passes.number(source, place)
            if topic.endswith("_static"):
                if number <= chosen:  # It is latched, so it outlasts its pass.
                    self._static.append((topic, transform, place))
            elif number == chosen:
                with self._rejections.counting(topic, "bad_pose"):
                    self._frames.trees[namespace_of(topic)].add(transform, static=False)
                    self._note_pose(source, transform, place, recorded)

    def _take_pose(self, topic: str, message: Any, place: int, recorded: int) -> None:
        with self._rejections.counting(topic, "bad_pose"):
            self._frames.histories[topic].add(message)
            if topic not in self._inputs:
                self._note_pose((topic, ""), message, place, recorded)

    def _note_pose(self, source: Source, message: Any, place: int, recorded: int) -> None:
        values = hash(read_pose(message, self._plane))
        self._times.add(source, place, stamp_of(message.header), recorded, values)

    def _take_input(self, topic: str, message: Any, place: int, recorded: int) -> None:
        stamp, heard = _stamp(message, recorded), []
        for entry in self._inputs[topic]:
            with self._rejections.counting(topic, place=place):
                content: Sighting | Observations = (
                    entry.reader.read(message)
                    if entry.reader
                    else observation_rows(
                        message, self._design.dimension, self._frame_of(entry.agent)
                    )
                )
                if entry.reader:
                    entry.reader.frames.note_sighting(stamp)
                heard.append(_Heard(place, topic, stamp, entry, content))
        if heard:
            self._times.add((topic, ""), place, stamp, recorded, _identity(heard[0]))
        self._heard += heard

    def _place_all(self, pass_start: int) -> None:
        strays = self._times.drop_strays(self._sources)
        timely = [heard for heard in self._heard if heard.place not in strays]
        times = SightingTimes([h.place for h in timely], [h.stamp for h in timely], pass_start)
        for topic, transform, place in self._static:
            with self._rejections.counting(topic, "bad_pose"):
                self._frames.add_static(topic, transform, place, times)
        placed = []
        for heard in self._heard:
            with self._rejections.counting(heard.topic, place=heard.place):
                if heard.place in strays:
                    raise Rejected("stray_stamp", strays[heard.place])
                placed += [(heard.by.agent, each) for each in self._place(heard)]
        self._heard.clear()
        for agent, detection in placed:  # only now, as a later message can make one `listed`
            self._keep(agent, detection)
        for source in self._frame_sources():
            self._times.drop_strays([source])

    def _place(self, heard: _Heard) -> list[Detection]:
        content, (_, reader, repeats, scans, scale) = heard.content, heard.by
        if isinstance(content, Observations):
            found = [Detection.linear(heard.topic, heard.stamp, content)] * bool(len(content))
            found = scaled(found, scale)
        else:
            assert reader is not None
            try:
                found = reader.detections(heard.topic, content)
            except Unresolved:
                self._unplaced.add(heard.topic)
                raise
        if found:
            repeats.admit(_identity(heard))
        if reader is not None:
            scans.mark(found[0])
        return found

    def _keep(self, agent: int, each: Detection) -> None:
        is_plain = each.bias is None and not each.listed and self._design.tracks is None
        if is_plain and isinstance(each.model, Linear):
            agents = np.full(len(each.measurement), agent)
            self.stamps.append(each.stamp_ns)
            self.topics.append(each.source)
            self.parts.append(Observations(agents, each.model.h, each.measurement, each.variance))
        else:
            self.detections.append((agent, each))

    def _namespaces(self, entry: dict[str, Any]) -> list[str]:
        """Those whose tf is the input's own."""
        if not entry.get("tf_namespace"):
            topics = [full_name(entry[key]) for key in ("topic", "pose_topic") if entry.get(key)]
            return self._frames.namespaces_of(str(entry["agent"]), topics)
        name = full_name(entry["tf_namespace"]).rstrip("/")
        if name not in self._frames.trees:
            raise InputError(
                f"{self._bag.path}: the input {entry['topic']}: there is no {name}/tf or "
                f"{name}/tf_static. Correct or remove tf_namespace; the bag has "
                f"{', '.join(self._frames.tf_topics) or 'no tf'}."
            )
        return [name]

    def _add(self, entry: dict[str, Any], namespaces: list[str], taken: set[str]) -> None:
        topic = full_name(entry["topic"])
        kind = KINDS[self._bag.type_of(topic, KINDS)]
        where = f"{self._bag.path}: the input {topic}: "
        # The loader gives a name; an index suits callers from Python.
        agent = self._design.network.agent_index.get(entry["agent"], entry["agent"])
        if agent not in range(len(self._design.network.agents)):
            raise InputError(f"{where}there is no agent {agent!r}. Name one from `clusters`.")
        if any(other.agent == agent for other in self._inputs.setdefault(topic, [])):
            raise InputError(f"{where}it is listed twice for one agent. Remove one.")
        reader = None
        if kind != "observation":
            datum, places = self._site
            place = None if places is None or np.isnan(places[agent, 0]) else places[agent]
            frames = self._frames_of(entry, agent, namespaces, taken, where)
            site: dict[str, Any] = {"datum": datum, "agent_place": place}
            site["class_names"] = self._class_names
            reject = partial(self._rejections.count, topic)
            reader = make_reader(kind, self._design, frames, entry, where, **site, reject=reject)
        elif unused := [key for key in entry if key not in _KEYS_OF_ROWS and entry[key]]:
            raise InputError(f"{where}{unused[0]} has no effect on an Observation. Remove it.")
        scans, scale = SharedStamps(self._design), entry.get("variance_scale", 1.0)
        self._inputs[topic].append(_Input(agent, reader, Repeats(), scans, scale))

    def _frame_of(self, agent: int) -> str:
        design = self._design
        return frame_name(design.calibration.frames.get(design.network.agents[agent], self._frame))

    def _frames_of(
        self, entry: dict[str, Any], agent: int, namespaces: list[str], taken: set[str], where: str
    ) -> Frames:
        topic, poses = full_name(entry["topic"]), None
        if entry.get("pose_topic"):
            pose_topic = full_name(entry["pose_topic"])
            self._bag.type_of(pose_topic, POSE_TYPES.values())
            poses = self._frames.history(pose_topic, topic)
            poses.holds |= holds_pose(entry)
        elif entry.get("mount"):
            raise InputError(f"{where}mount needs a pose_topic. Add one, or remove the mount.")
        return Frames(
            self._frame_of(agent),
            self._frames.lookup(topic, namespaces, taken),
            poses,
            mount_transform(entry["mount"]) if entry.get("mount") else None,
        )


def _identity(heard: _Heard) -> int:
    content = heard.content
    return (
        rows_identity(heard.stamp, content)
        if isinstance(content, Observations)
        else content.identity
    )
