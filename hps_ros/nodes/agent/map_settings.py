"""The parameters of a saved map. Every agent has them, so that none ignores them in silence."""

import os
from pathlib import Path

from hps_ros.errors import InputError
from hps_ros.nodes.agent.exchange import AgentConfig
from hps_ros.nodes.shared.diagnostics import PERIOD_SECONDS
from hps_ros.nodes.shared.parameters import about, declare


def declare_map_file(config: AgentConfig) -> tuple[Path, float] | None:
    """The file, if any, and the seconds between saves. Raises InputError."""
    node = config.node
    text = declare(node, "map_file", "", "Keep a static map in this file. {agent} is its name.")
    description = "Save the map this often, in seconds, if it has changed."
    period = declare(node, "map_period", 2.0, description, minimum=PERIOD_SECONDS)
    if not text:
        return None
    if problem := _problem(config):
        raise InputError(f"{about(node, 'map_file')} is {text!r}, but {problem}, or remove it.")
    return Path(os.path.expanduser(text.replace("{agent}", config.name))), period


def _problem(config: AgentConfig) -> str | None:
    design = config.scenario.design
    if not design.profile_traits.relays:
        return f"profile: {design.profile} cannot keep a map. Use profile: relay"
    if not design.algorithm_traits.observes:
        return f"algorithm: {design.algorithm} makes no map. Use algorithm: information"
    if not design.motion.is_static:
        return "the target moves, and only a static one can be saved. Make it static"
    if config.lockstep:
        return "a run in lockstep must repeat the simulator's. Run in real time"
    return None
