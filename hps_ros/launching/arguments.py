"""The launch files' arguments: how they are declared, and how their text is read."""

import re
import shlex
from collections.abc import Callable
from pathlib import Path

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.logging import get_logger
from launch_ros.utilities import make_namespace_absolute, prefix_namespace

from hps_ros.errors import InputError
from hps_ros.formats.names import namespace_problem
from hps_ros.launching.middleware import why_no_discovery
from hps_ros.scenario.loader import load_scenario
from hps_ros.scenario.model import Scenario

# A default of None makes an argument required.
_DEFAULTS_AND_HELP = {
    "scenario": (None, "A scenario file, or the name of a bundled one."),
    "agent": (None, "The agent's name: one of the scenario's, or any with `cluster`."),
    "cluster": ("", "Under profile: relay, the cluster to join. Default: the one that lists it."),
    "map_file": ("", "Under profile: relay, a file in which to keep a static map between runs."),
    "overrides": ("", "Changes to the scenario: KEY=VALUE ..., quoted as in a shell."),
    "namespace": ("", "The team's namespace."),
    "params_file": ("", "A ROS parameter file for the nodes."),
    "use_sim_time": ("", "true: follow /clock. If empty, params_file may say."),
    "out": ("", "The run folder to write. Without it nothing is recorded."),
    "overwrite": ("false", "true: replace an earlier run in `out`."),
    "every": ("1", "Record each K-th round and the last."),
    "lockstep": ("false", "true: advance when a round is complete. Needs `out`."),
    "processes": ("", "Processes to share the agents among. Default: one a core, from 2 to 8."),
}
_SHARED = ("scenario", "overrides", "namespace", "params_file", "use_sim_time")
_FLAGS = {"true": True, "1": True, "false": False, "0": False}


class Arguments:
    """The values that a launch file was given. Each reader raises InputError for a bad one."""

    def __init__(self, context: LaunchContext) -> None:
        self._values: dict[str, str] = dict(context.launch_configurations)

    def text(self, name: str) -> str:
        return self._values[name] or _DEFAULTS_AND_HELP[name][0] or ""

    def flag(self, name: str) -> bool:
        if (value := _FLAGS.get(self.text(name).lower())) is None:
            raise self.refusal(name, "Give true or false.")
        return value

    def count(self, name: str) -> int | None:
        text = self.text(name)
        if text and not re.fullmatch(r"0*[1-9][0-9]{0,17}", text):
            raise self.refusal(name, "Give a whole number of at least 1.")
        return int(text) if text else None

    def path(self, name: str) -> Path | None:
        # A shell leaves the ~ in name:=~/file alone.
        return Path(self.text(name)).expanduser().absolute() if self.text(name) else None

    def overrides(self) -> list[str]:
        try:
            return shlex.split(self.text("overrides"))
        except ValueError as error:
            example = """overrides:="rounds=50 'loss={model: none}'\""""
            raise self.refusal("overrides", f"{error}. Write it as in {example}") from None

    def scenario(self, *, read_data: bool) -> Scenario:
        if not self.text("scenario"):
            raise self.refusal("scenario", "Give a file, or the name of a bundled scenario.")
        scenario = load_scenario(self.text("scenario"), self.overrides(), read_data=read_data)
        for warning in scenario.warnings:
            warn(warning)
        return scenario

    def namespace(self) -> str:
        """Absolute, with no slash last. A relative one lies in the including file's."""
        given = self.text("namespace")
        if not re.fullmatch(r"/?([A-Za-z_]\w*(/|\Z))*", given, re.ASCII):
            mend = "Give letters, digits, _ and /, with no part starting with a digit."
            raise self.refusal("namespace", mend)
        if problem := namespace_problem(given):
            raise self.refusal("namespace", problem)
        joined = prefix_namespace(self._values.get("ros_namespace"), given or None)
        return (make_namespace_absolute(joined) or "").rstrip("/")

    def refusal(self, name: str, mend: str) -> InputError:
        return InputError(f"launch argument {name} is {self.text(name)!r}. {mend}")


def describe(start: Callable[[Arguments], list[Action]], *own: str) -> LaunchDescription:
    """A launch description that takes the shared arguments and its `own`, and calls `start`."""
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in _DEFAULTS_AND_HELP.items()
        if name in (*_SHARED, *own)
    ]

    def begin(context: LaunchContext) -> list[Action]:
        if reason := why_no_discovery():
            warn(reason)  # No refusal: the including file may be starting the router.
        return start(Arguments(context))

    return LaunchDescription([*declarations, OpaqueFunction(function=begin)])


def warn(text: str) -> None:
    get_logger("hps_ros").warning(text)
