"""The keys of a scenario that a team's nodes must agree on, and how two sets of them differ."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, astuple

from hps_ros.core.arrays import Floats
from hps_ros.scenario.model import Scenario
from hps_ros.sensing.checks import frame_name

Keys = Mapping[str, str]

_DIGEST_MARK = "#"  # begins a value that is too long to send or show
_LONGEST_SHOWN = 60
_DYNAMICS = "target.model or target.dynamics"
_NOISE = "target.noise_density or target.process_noise"


def model_keys(scenario: Scenario) -> dict[str, str]:
    """What gives a state and a round their meaning."""
    design = scenario.design
    law = "" if design.motion.law is None else type(design.motion.law).__name__
    return {
        "frame": frame_key(scenario.frame),
        "algorithm": design.algorithm,
        "profile": design.profile,
        "rate_hz": f"{1e9 / design.period_ns:.10g}",
        _DYNAMICS: _matrix_digest(design.motion.dynamics) + law,
        _NOISE: _matrix_digest(design.motion.process_noise),
    }


def push_sum_keys(scenario: Scenario) -> dict[str, str]:
    """The frame, and everything in `Design.fingerprint`."""
    design, network = scenario.design, scenario.design.network
    links = network.senders.tolist(), network.receivers.tolist()
    return {
        **model_keys(scenario),
        "fusion_period": str(design.fusion_period),
        "link_timeout": str(design.link_timeout),
        "clusters.agents": _digest([network.agents, network.cluster_of.tolist()]),
        "clusters.designated": _digest([network.agents[agent] for agent in network.designated]),
        "clusters.links": _digest(links),
    }


def relay_keys(scenario: Scenario) -> dict[str, str]:
    """All that must match where records are relayed. Each machine may list other robots."""
    settings = scenario.design.tracks
    keys = {**model_keys(scenario), "tracks": "absent" if settings is None else "present"}
    if settings is not None:  # robots that differ in these would show different tracks
        keys |= {f"tracks.{name}": f"{value:g}" for name, value in asdict(settings).items()}
    return keys | {"datum": _datum_key(scenario)}


def team_keys(scenario: Scenario) -> dict[str, str]:
    """All that must match under the scenario's profile."""
    design = scenario.design
    if not design.profile_traits.relays:
        return push_sum_keys(scenario)
    return relay_keys(scenario) | {"radio": "absent" if design.radio is None else "present"}


def _datum_key(scenario: Scenario) -> str:
    datum = scenario.datum
    return "absent" if datum is None else ", ".join(f"{number:.12g}" for number in astuple(datum))


def map_keys(scenario: Scenario) -> dict[str, str]:
    """What gives a saved map its meaning. The rate and any tuning may change between runs."""
    design = scenario.design
    keys = {
        "frame": frame_name(scenario.frame),
        "dimension": str(design.dimension),
        "tracks": "absent" if design.tracks is None else "present",
    }
    if scenario.datum is not None:
        keys["datum"] = _datum_key(scenario)
    return keys


def keys_stamp(keys: Keys) -> int:
    """A 64-bit digest."""
    text = json.dumps(sorted(keys.items()))
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:8], "big")


def frame_key(frame: str) -> str:
    return repr(frame_name(frame))


def differences(theirs: Keys, ours: Keys, them: str, us: str) -> str:
    """Names each key that both have and that differs. Empty if there is none."""
    keys = [key for key in ours if theirs.get(key, ours[key]) != ours[key]]
    if "rate_hz" in keys:  # a named model's matrices follow from it
        keys = [key for key in keys if key not in (_DYNAMICS, _NOISE)]
    return "; ".join(
        f"{key} differs between {them} and {us}"
        if ours[key].startswith(_DIGEST_MARK)
        else f"{key} is {_shown(theirs[key])} at {them} but {_shown(ours[key])} at {us}"
        for key in keys
    )


def _shown(value: str) -> str:
    return "".join(c if c.isprintable() else "?" for c in value[:_LONGEST_SHOWN])


def _matrix_digest(matrix: Floats) -> str:
    return _digest([f"{x:.9e}" for x in matrix.flat])  # rounded as the fingerprint is


def _digest(value: object) -> str:
    return _DIGEST_MARK + hashlib.sha256(json.dumps(value).encode()).hexdigest()[:12]
