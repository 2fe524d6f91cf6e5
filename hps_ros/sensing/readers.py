"""Chooses an input's reader, live and in a bag alike."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from hps_ros.core.arrays import Floats
from hps_ros.core.combinations import refusal_in
from hps_ros.core.design import Design
from hps_ros.errors import InputError, Rejected
from hps_ros.sensing.checks import LARGEST_VALUE
from hps_ros.sensing.frames import Frames, mount_transform
from hps_ros.sensing.geodesy import Datum
from hps_ros.sensing.geometric_readers import BearingReader, GpsReader, RangeReader
from hps_ros.sensing.labels import RepeatedIds
from hps_ros.sensing.list_messages import DETECTION_TYPES, LIST_TYPES
from hps_ros.sensing.list_reader import ListReader
from hps_ros.sensing.sightings import INPUT_TYPES, History, SightingReader
from hps_ros.sensing.units import Scatter

_GEOMETRIC = {"range": RangeReader, "bearing": BearingReader}
_RANGE_DEFAULTS = {"range_scale": 1.0, "range_offset": 0.0}
_KINDS_BY_KEY = {
    "min_score": set(DETECTION_TYPES),
    "classes": set(DETECTION_TYPES),
    "angle_unit": {"range_bearing"},
    "unit": INPUT_TYPES.keys() - {"bearing", "gps"},
    "id": INPUT_TYPES.keys() - {"pose_array"},
}


def make_reader(
    kind: str,
    design: Design,
    frames: Frames,
    options: Mapping[str, Any],
    prefix: str,
    *,
    datum: Datum | None = None,
    agent_place: Floats | None = None,
    reject: Callable[[Rejected], None] = lambda _: None,
    class_names: set[str] | None = None,
) -> SightingReader:
    """`options` are the input's keys, and `prefix` is what comes before one's name in an error.

    `reject` is told of the objects that are left out of a list. `class_names` gathers the ids
    that prove to be no identities, for inputs that share what they learn.
    """
    settings = {
        name: options[name]
        for name in (
            "variance",
            "offset",
            "use_velocity",
            "bias",
            "unit",
            "angle_unit",
            "keep_zeros",
        )
        if options.get(name)
    }
    ranging = {name: options.get(name, default) for name, default in _RANGE_DEFAULTS.items()}
    _check_options(kind, design, options, prefix, corrects_range=ranging != _RANGE_DEFAULTS)
    keeps_biases = refusal_in(design, "bias") is None
    settings["use_pose_covariance"] = keeps_biases and options.get("use_pose_covariance", True)
    settings["variance_scale"] = scale = options.get("variance_scale", 1.0)
    settings["history"] = History(scatter=Scatter(scale))
    settings["label"] = str(options.get("id", "")) or None
    if options.get("place"):
        frames = replace(frames, fixed=mount_transform(options["place"]))
    reader: SightingReader
    if kind in _GEOMETRIC:
        frames = replace(frames, agent_place=agent_place)
        settings["keeps_scans"] = design.tracks is not None
        reader = _GEOMETRIC[kind](
            kind, design.motion, frames, **settings, **(ranging if kind == "range" else {})
        )
    elif kind in LIST_TYPES:
        reader = ListReader(
            kind,
            design.motion,
            frames,
            **settings,
            use_ids=options.get("use_ids", True),
            min_score=options.get("min_score", 0.0),
            classes=tuple(map(str, options.get("classes", ()))),
            reject=reject,
            repeated_ids=RepeatedIds(class_names),
        )
    elif kind == "gps":
        reader = GpsReader(kind, design.motion, frames, **settings, datum=datum)
    else:
        reader = SightingReader(kind, design.motion, frames, **settings)
    reader.check(prefix)
    return reader


def _check_options(
    kind: str, design: Design, options: Mapping[str, Any], prefix: str, *, corrects_range: bool
) -> None:
    if kind in _GEOMETRIC and (cause := refusal_in(design, "geometric")):
        raise InputError(f"{prefix}topic: {cause}")
    if kind in LIST_TYPES and (cause := refusal_in(design, "lists")):
        raise InputError(f"{prefix}topic: {cause}")
    for key, kinds in _KINDS_BY_KEY.items():
        is_set = options.get(key) or (key == "id" and options.get(key) == 0)
        if is_set and kind not in kinds:
            raise InputError(f"{prefix}{key} has no effect on {INPUT_TYPES[kind]}. Remove it.")
    if options.get("hold_pose") and not options.get("pose_topic"):
        raise InputError(f"{prefix}hold_pose is about a pose_topic. Add one, or remove it.")
    if corrects_range and kind != "range":
        raise InputError(f"{prefix}range_scale and range_offset are for a Range. Remove them.")
    if options.get("bias") and (cause := refusal_in(design, "bias")):
        raise InputError(f"{prefix}bias: {cause}")
    if not 0 <= options.get("bias", 0) <= LARGEST_VALUE:
        raise InputError(f"{prefix}bias is a standard deviation, from 0 to {LARGEST_VALUE:g}.")
    placing = [name for name in ("place", "pose_topic") if options.get(name)]
    if placing and kind == "gps":
        raise InputError(f"{prefix}{placing[0]} has no effect on the target's own fix. Remove it.")
    if len(placing) > 1:
        raise InputError(
            f"{prefix}place is for a sensor that stands still. Remove it or pose_topic."
        )
