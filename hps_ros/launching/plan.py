"""Which processes run a whole team. `hps run` and the launch file both follow this."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from hps_ros.errors import InputError
from hps_ros.formats.names import namespace_problem
from hps_ros.radio.carrier import CarrierSettings
from hps_ros.scenario.keys.radio import check_radio_can_run
from hps_ros.scenario.model import Scenario
from hps_ros.sensing.checks import LARGEST_VALUE
from hps_ros.sim.loss import deliveries
from hps_ros.sim.world import World
from hps_ros.studies.workers import usable_cores

HOST_MODULE = "hps_ros.nodes.host"
_MOST_DEFAULT_PROCESSES = 8
# Discovery on localhost finds about 32 processes.
MOST_PROCESSES = 24


@dataclass(frozen=True)
class Process:
    """One `host`. The run is over when the one that `ends_run` exits."""

    name: str
    parameters: dict[str, object]
    ends_run: bool = False

    def ros_arguments(self) -> list[str]:
        return parameter_arguments(self.parameters)


def parameter_arguments(parameters: Mapping[str, object]) -> list[str]:
    return [word for name, text in _as_yaml(parameters) for word in ("-p", f"{name}:={text}")]


def parameter_file(section: str, parameters: Mapping[str, object]) -> str:
    lines = "".join(f"    {name}: {text}\n" for name, text in _as_yaml(parameters))
    return f"{section}:\n  ros__parameters:\n{lines}"


def _as_yaml(parameters: Mapping[str, object]) -> list[tuple[str, str]]:
    """ROS cannot read an empty list."""
    return [(name, _yaml(value)) for name, value in parameters.items() if value != []]


def _yaml(value: object) -> str:
    """JSON is YAML, and its quotes keep a name such as 007 or "a: b" as text."""
    text = json.dumps(value, ensure_ascii=False)
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in text)


def plan_team(
    scenario: Scenario,
    overrides: Sequence[str] = (),
    *,
    out: Path | None = None,
    every: int = 1,
    lockstep: bool = False,
    processes: int | None = None,
) -> list[Process]:
    """`scenario` is its file with `overrides` applied. `processes` counts those for agents.

    The caller claims `out`.
    """
    if lockstep and out is None:
        raise InputError("The recorder sets the pace in lockstep. Give out:=DIR as well.")
    shared: dict[str, object] = {
        "scenario": str(scenario.path),
        "overrides": list(overrides),
        "lockstep": lockstep,
        "wait_for_recorder": out is not None,
    }
    names = scenario.design.network.agents
    count = processes or min(max(usable_cores(), 2), _MOST_DEFAULT_PROCESSES)
    blocks = np.array_split(np.arange(len(names)), min(count, len(names), MOST_PROCESSES))
    plan = [
        Process(
            f"agents_{number}",
            {**shared, "agents": [names[a] for a in block], "wait_for_start": not scenario.live},
        )
        for number, block in enumerate(blocks, start=1)
    ]
    plan.append(Process("server", {**shared, "services": ["parameter_server"]}))
    services = ["target_simulator"] * (not scenario.live) + ["recorder"] * (out is not None)
    world = {**shared, "services": services, "wait_for_agents": True, "wait_for_links": True}
    if out is not None:
        world.update(out=str(out.absolute()), out_is_ready=True, every=every)
    return plan + [Process("world", world, ends_run=True)] * bool(services)


def check_names(scenario: Scenario) -> None:
    """Refuse a name that only the simulator can use."""
    for problem in filter(None, map(namespace_problem, scenario.design.network.agents)):
        raise InputError(f"{scenario.path}: clusters: {problem} Only `hps sim` takes it as it is.")
    if "\0" in scenario.frame:
        raise InputError(f"{scenario.path}: frame: ROS would cut it off at its \\0. Remove that.")


def check_runnable(scenario: Scenario, lockstep: bool) -> None:
    """Refuse what only the simulator, or only real time, can do."""
    check_names(scenario)
    if not scenario.design.network.agents:
        raise InputError(
            f"{scenario.path}: clusters: the scenario lists no agents, so there is no team to "
            "start. List them, or start each robot's own with agent.launch.py."
        )
    if scenario.faults:
        raise InputError(
            f"{scenario.path}: faults: scripted faults are for `hps sim`. Remove them with "
            "--set faults=null (overrides:=faults=null under ros2 launch); real nodes can be "
            "stopped and started by hand."
        )
    check_radio_can_run(scenario, lockstep)
    if CarrierSettings.of(scenario.document.get("radio", {})).carrier != ("dds",):
        raise InputError(
            f"{scenario.path}: radio.carrier: each robot needs a port or a modem of its own. Start "
            "each with agent.launch.py, or try the team here with --set radio.carrier=dds."
        )
    if not lockstep:
        return
    if scenario.live:
        raise InputError(f"{scenario.path}: observations.live: robots cannot run in lockstep.")
    _check_links_stay_up(scenario)
    _check_observations_stay_in_range(scenario)


def _check_observations_stay_in_range(scenario: Scenario) -> None:
    """An agent rejects a larger one, and in lockstep would then wait for ever."""
    world = World(scenario)
    for round_ in range(scenario.rounds + 1 if scenario.sensors else 0):
        if not np.abs(world.next()[0].y).max(initial=0.0) <= LARGEST_VALUE:
            raise InputError(
                f"{scenario.path}: target: an observation passes {LARGEST_VALUE:g} in round "
                f"{round_}, and agents reject those. Change the units, or run for fewer rounds."
            )


def _check_links_stay_up(scenario: Scenario) -> None:
    design = scenario.design
    silences = np.zeros(len(design.network.senders), np.int64)
    traits = design.profile_traits
    rounds = 0 if traits.is_as_published or traits.relays else scenario.rounds
    for round_, delivered in enumerate(islice(deliveries(scenario), rounds), start=1):
        silences = np.where(delivered, 0, silences + 1)
        if silences.max(initial=0) >= design.link_timeout:
            raise InputError(
                f"{scenario.path}: link_timeout: a link times out in round {round_}, and lockstep "
                "needs whole clusters. Raise link_timeout, or run in real time."
            )
