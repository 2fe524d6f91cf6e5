"""The `crowd` and `detectors` keys: simulated targets, and what each agent sees of them."""

import math
from dataclasses import replace

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.formats.problems import KeyProblem
from hps_ros.scenario import values
from hps_ros.scenario.crowd import Crowd, Detectors
from hps_ros.scenario.keys.clusters import find_agent
from hps_ros.scenario.model import Scenario
from hps_ros.scenario.values import Document
from hps_ros.wording import show, suggest

_COUNT, _SPEED = 5, 1.2
_AREA, _LEAST_AREA = 20.0, 10.0
_VARIANCES = {"position": 0.04, "position_velocity": 0.04, "range": 0.01, "bearing": 1e-4}
_VELOCITY_VARIANCE = 0.04
_MOST_A_ROUND = 1_000_000  # detections, over all agents


def check_crowd_is_used(scenario: Scenario, source: str, warnings: list[str]) -> None:
    for name in ("crowd", "detectors"):
        if name in scenario.document and scenario.design.tracks is None:
            raise KeyProblem(
                (name,), "this simulates several targets. Add tracks: {}, or remove the key."
            )
        if name in scenario.document and source != "simulated":
            warnings.append(f"{name}: this key is not used, as the observations are not simulated.")


def with_crowd(scenario: Scenario, warnings: list[str]) -> Scenario:
    """Simulated detectors watch the paths in the truth file, or else a simulated crowd."""
    document = scenario.document
    unused = ["sensors"] * ("sensors" in document)
    unused += ["target.initial"] * ("initial" in document["target"])
    unused += [
        f"agents.{name}.sensor"
        for name, own in document.get("agents", {}).items()
        if own and own.get("sensor")
    ][:1]
    for name in unused:
        warnings.append(f"{name}: with tracks, crowd and detectors take the place of this key.")
    crowd, axes = None, scenario.design.motion.axes
    if "truth" not in document:
        crowd = _read_crowd(document.get("crowd", {}), scenario)
    elif "crowd" in document:
        raise KeyProblem(("crowd",), "truth.file gives the targets too. Keep one of them.")
    elif scenario.true_paths is not None and scenario.true_paths.width < axes:
        raise KeyProblem(
            ("truth", "file"), f"the detectors see {axes} coordinates, so the truth needs them all."
        )
    detectors = _read_detectors(document.get("detectors", {}), scenario)
    count = len(detectors.variance) * (detectors.clutter + (crowd.count if crowd else 0))
    if count > _MOST_A_ROUND:
        raise KeyProblem(
            ("crowd", "count") if crowd and crowd.count > detectors.clutter else ("detectors",),
            f"the agents could make {count:,.0f} detections a round, and the limit is "
            f"{_MOST_A_ROUND:,}. Use fewer targets, less clutter or fewer agents.",
        )
    return replace(scenario, crowd=crowd, detectors=detectors)


def _read_crowd(section: Document, scenario: Scenario) -> Crowd:
    centre, size = np.zeros(2), np.full(2, _AREA)
    if "area" in section:
        size = values.vector(section["area"], ("crowd", "area"), 2, each="axis")
    elif scenario.positions is not None:
        low, high = scenario.paths.bounds() if scenario.paths else (scenario.positions,) * 2
        low, high = low[:, :2].min(axis=0), high[:, :2].max(axis=0)
        centre, size = (low + high) / 2, np.maximum(high - low, _LEAST_AREA)
    if "centre" in section:
        centre = values.vector(section["centre"], ("crowd", "centre"), 2, each="axis")
    count, speed = int(section.get("count", _COUNT)), float(section.get("speed", _SPEED))
    return Crowd(count, centre - size / 2, centre + size / 2, speed)


def _read_detectors(section: Document, scenario: Scenario) -> Detectors:
    design, key = scenario.design, ("detectors",)
    count, degrees = len(design.network.agents), float(section.get("field_of_view_deg", 360))
    if degrees < 360 and scenario.positions is None:
        raise KeyProblem(
            (*key, "field_of_view_deg"),
            "this needs to know where the agents are. Give each a position, or add paths.",
        )
    measures = _measures(section.get("measures", "position"), scenario)
    variance = section.get("variance", [_VARIANCES[kind] for kind in measures])
    return Detectors(
        measures=measures,
        velocity_variance=float(section.get("velocity_variance", _VELOCITY_VARIANCE)),
        variance=values.variances(variance, (*key, "variance"), count, each="agent"),
        headings=_headings(section.get("headings_deg", {}), scenario),
        field_of_view=math.radians(degrees),
        detection_probability=float(section.get("detection_probability", 1.0)),
        clutter=float(section.get("clutter", 0.0)),
        gives_ids=bool(section.get("ids", False)),
        period=max(round(design.rate_hz / section.get("rate_hz", design.rate_hz)), 1),
    )


def _measures(given: str | list[str], scenario: Scenario) -> tuple[str, ...]:
    design, key = scenario.design, ("detectors", "measures")
    count = len(design.network.agents)
    measures = (given,) * count if isinstance(given, str) else tuple(given)
    if len(measures) != count:
        raise KeyProblem(
            key, f"expected one word, or one for each of the {count} agents; found {len(measures)}."
        )
    if measures[0] not in _VARIANCES:  # the schema has checked a list's
        raise KeyProblem(key, f"unknown value {show(given)}. {suggest(measures[0], _VARIANCES)}")
    if {"range", "bearing"} & {*measures} and scenario.positions is None:
        raise KeyProblem(
            key,
            "a range or a bearing is measured from a place. Give each agent a position, or add "
            "paths.",
        )
    if "position_velocity" in measures and design.dimension < 2 * design.motion.axes:
        raise KeyProblem(
            key, "the state has no velocity. Use a target.model such as constant_velocity_2d."
        )
    return measures


def _headings(section: Document, scenario: Scenario) -> Floats:
    network = scenario.design.network
    headings = np.zeros(len(network.agents))
    for name, degrees in section.items():
        key = ("detectors", "headings_deg", name)
        if type(degrees) not in (int, float):
            raise KeyProblem(key, f"expected an angle in degrees; found {show(degrees)}.")
        headings[find_agent(name, key, network.agent_index)] = math.radians(degrees)
    return headings
