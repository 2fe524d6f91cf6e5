"""Gathers a scenario's readings, and lays them along the paths that a central tracker finds."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from hps_ros.core.association.settings import LIMIT_SIGMAS
from hps_ros.core.association.shown import Tracks
from hps_ros.core.calibration.alignment import CalibrationSettings
from hps_ros.core.design import Design
from hps_ros.core.estimation.solving import UNSEEN_VARIANCE
from hps_ros.core.models.detection import DEFAULT_SOURCE, Detection
from hps_ros.core.models.observations import Observations, SourcedObservations
from hps_ros.core.tuning.first_guess import first_guess
from hps_ros.core.tuning.matching import match
from hps_ros.core.tuning.readings import Noise, Readings, Sensor
from hps_ros.core.tuning.stretches import Moment, Stretches
from hps_ros.scenario.model import Scenario
from hps_ros.sim.central import CentralFilter
from hps_ros.sim.world import World

LARGEST_STATE = 64
_GATE = 6.0


def gather(scenario: Scenario, most_rows: int, without: Collection[str] = ()) -> Readings:
    """The first rounds' readings, but for those of agents that lack the team's frame or clock."""
    design, world = scenario.design, World(scenario)
    names, numbers = design.network.agents, dict[Sensor, int]()
    skipped = {*without, *filter(design.calibration.of, design.calibration.unknowns)}
    rounds: list[dict[int, list[Detection]]] = []
    count, last = 0, scenario.rounds
    if scenario.recording is not None:
        last = min(last, int(scenario.recording.all_rounds.max(initial=0)))
    while len(rounds) <= last and count < most_rows:
        rows, _ = world.next()
        found = [(agent, each) for agent, own in world.detections.items() for each in own]
        found += _as_detections(rows, len(rounds) * design.period_ns)
        rounds.append({})
        for agent, each in found:
            if names[agent] not in skipped:
                sensor = numbers.setdefault(Sensor(names[agent], each.source), len(numbers))
                rounds[-1].setdefault(sensor, []).append(each)
                count += max(len(each.measurement), 1)
    log = None if scenario.recording is None else scenario.recording.detections
    is_split = log is not None and getattr(log.source, "kind", "") == "range_bearing"
    return Readings(list(numbers), rounds, design.motion, design.rate_hz, 1 + is_split)


def sensor_names(readings: Readings) -> list[str]:
    """Its agent's, and its input's too where that is a bag's topic."""
    return [agent + f" {source}" * (source != DEFAULT_SOURCE) for agent, source in readings.sensors]


def safe_noise(design: Design, readings: Readings) -> Noise:
    """With which to follow the targets before anything is fitted."""
    tolerance = 0.0 if design.tracks is None else design.tracks.merge_distance / LIMIT_SIGMAS
    return first_guess(readings, tolerance)


def lay_out(design: Design, readings: Readings, noise: Noise, *, gated: bool = False) -> Stretches:
    """`noise` is the tracker's. Without `gated`, one target's tracker takes every reading."""
    is_alone, axes = design.tracks is None, design.motion.axes or design.dimension
    design = replace(
        design,
        algorithm="information",
        motion=readings.motion_with(noise),
        gate=_GATE if gated and is_alone else None,
        exclude_faulty=False,
        radio=None,
        calibration=CalibrationSettings(),
    )
    follow = _follow_one if is_alone else _follow_many
    paths: list[list[Moment]] = []
    open_paths: dict[str, list[Moment]] = {}
    for round_, restated, tracks in follow(design, readings, noise):
        are_known = tracks.covariances.diagonal(0, 1, 2)[:, :axes].max(1) < UNSEEN_VARIANCE / 1e4
        known = zip(tracks.states, tracks.covariances, are_known.tolist(), strict=True)
        moments, confused = [Moment(round_, *each) for each in known], set[int]()
        for sensor, scan in restated.items():
            pairs = [(place, 0) for place in range(len(scan))]
            if not is_alone or any(each.listed for each in scan):
                unnamed = [replace(each, label=None) for each in scan] if is_alone else scan
                pairs, close = match(unnamed, tracks) if are_known.all() else ([], set())
                confused |= close
            for place, track in pairs:
                stated = readings.rounds[round_][sensor][place]
                channels = readings.channels(sensor, len(stated.measurement))
                moments[track].add(stated, scan[place].variance, channels)
        for track, (id_, moment) in enumerate(zip(tracks.ids, moments, strict=True)):
            if track in confused:
                paths.append(open_paths.pop(id_, []))
            elif moment.is_known or design.motion.law is None:
                open_paths.setdefault(id_, []).append(moment)
    return Stretches(readings, [*paths, *open_paths.values()])


_Followed = Iterator[tuple[int, dict[int, list[Detection]], Tracks]]


def _follow_one(design: Design, readings: Readings, noise: Noise) -> _Followed:
    central, nothing = None, Observations.empty(design.dimension)
    for round_ in range(len(readings.rounds)):
        restated = readings.restated(round_, noise)
        by_agent: dict[int, list[Detection]] = defaultdict(list)
        for sensor, own in restated.items():
            by_agent[design.network.agent_index[readings.sensors[sensor].agent]] += own
        if central is None:
            central = CentralFilter(design, nothing, by_agent)
        else:
            central.step(nothing, by_agent)
        if restated:
            state, covariance = central.estimate()[None], central.covariance()[None]
            tracks = Tracks(("",), state, covariance, np.ones(1, np.int64))
            yield round_, restated, tracks


def _follow_many(design: Design, readings: Readings, noise: Noise) -> _Followed:
    from hps_ros.core.association.many_targets import ManyTargets  # which loads SciPy

    assert design.tracks is not None
    tracker = ManyTargets(design, replace(design.tracks, min_agents=1), "central", 0)
    for round_ in range(len(readings.rounds)):
        tracker.advance(round_)
        restated = readings.restated(round_, noise)
        for sensor, own in restated.items():
            tracker.observe([replace(each, source=str(sensor)) for each in own])
        yield round_, restated, tracker.tracks()


def _as_detections(rows: Observations, stamp_ns: int) -> list[tuple[int, Detection]]:
    is_sourced = isinstance(rows, SourcedObservations)
    sources = rows.source.tolist() if is_sourced else [DEFAULT_SOURCE] * len(rows)  # type: ignore[attr-defined]
    places = defaultdict(list)
    for place, key in enumerate(zip(rows.agent.tolist(), sources, strict=True)):
        places[key].append(place)
    return [
        (agent, Detection.linear(source, stamp_ns, rows[np.array(own)]))
        for (agent, source), own in places.items()
    ]
