"""Refuses the settings of a scenario that do not go together, at the key that is to blame."""

from collections.abc import Iterator

from hps_ros.core.combinations import refusal, refusal_in
from hps_ros.core.design import Design
from hps_ros.core.models.turn import TURN_MODEL
from hps_ros.core.traits import ALGORITHMS, DEFAULT_PROFILE
from hps_ros.formats.problems import Key, KeyProblem
from hps_ros.scenario.values import Document


def check_combinations(document: Document) -> None:
    """Before anything is built, since a wrong profile would first ask for other keys."""
    stated = list(_stated(document))
    names = {name for name, _ in stated}
    for name, key in stated:
        if cause := refusal(name, names):
            raise KeyProblem(key, cause)


def require(design: Design, setting: str, key: Key, *beside: str) -> None:
    """For a setting that shows only once the sensors or the recording have been read."""
    if cause := refusal_in(design, setting, *beside):
        raise KeyProblem(key, cause)
    has_sums = design.algorithm_traits.observes and not design.relays_sightings
    if setting == "geometric" and design.radio is not None and has_sums:
        raise KeyProblem(
            key,
            "ranges and bearings of one state that stands still need cues for a first fix, which a "
            "radio does not carry. Give the target a little noise_density, or use tracks.",
        )


def _stated(document: Document) -> Iterator[tuple[str, Key]]:
    yield document.get("profile", DEFAULT_PROFILE), ("profile",)
    yield document["algorithm"], ("algorithm",)
    for name in ("tracks", "paths", "radio_range", "radio"):
        if name in document:
            yield name, (name,)
    if document.get("exclude_faulty"):
        yield "exclude_faulty", ("exclude_faulty",)
    if document["target"].get("model") == TURN_MODEL and ALGORITHMS[document["algorithm"]].observes:
        yield "turn", ("target", "model")
    if document.get("loss", {}).get("model") == "acoustic":
        yield "acoustic", ("loss", "model")
    if (document.get("observations") or {}).get("live"):
        yield "live", ("observations", "live")
    for name, entry in document.get("agents", {}).items():
        if not isinstance(entry, dict):  # reading the agents refuses it
            continue
        if entry.get("calibrate"):
            yield "calibrate", ("agents", name, "calibrate")
        if entry.get("true_frame"):
            yield "sensor_fault", ("agents", name, "true_frame")
    for number, fault in enumerate(document.get("faults", [])):
        if "agent_moves" in fault:
            yield "agent_moves", ("faults", number, "agent_moves")
        if "sensor" in fault and fault.get("stuck") is not False:
            yield "sensor_fault", ("faults", number, "sensor")
