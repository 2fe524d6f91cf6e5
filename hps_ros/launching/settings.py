"""How a node gets its parameters: from `params_file`, and then from the launch arguments."""

import re
from collections.abc import Iterator, Mapping, Sequence
from tempfile import NamedTemporaryFile
from typing import Any

import yaml
from launch.logging import launch_config

from hps_ros.launching.arguments import Arguments, warn
from hps_ros.launching.plan import parameter_file

_WILDCARDS = {"*": r"/\w+", "**": r"(/\w+)*"}
_DEEPEST_NAMESPACE = 20
# ROS applies sections in the order in which their names first appear, and `-p` joins `/**`, so a
# robot's section below that would beat it. This name matches every node too, but is new.
_LAST_SECTION = "/**/**/**"


class NodeSettings:
    """For the nodes of these full names. Raises InputError for a bad argument."""

    def __init__(self, arguments: Arguments, node_names: Sequence[str]) -> None:
        self._ros_arguments: list[str] = []
        self._shared: dict[str, object] = {}
        if path := arguments.path("params_file"):
            sections = _sections(arguments)
            if not any(_matches(section, name) for section in sections for name in node_names):
                mend = "Start it with /**: to suit any node."
                warn(f"{path} has no section for {node_names[0]}. {mend}")
            self._ros_arguments = ["--params-file", str(path)]
        if arguments.text("use_sim_time"):
            self._shared["use_sim_time"] = arguments.flag("use_sim_time")

    def options(self, parameters: Mapping[str, object]) -> dict[str, Any]:
        """Keywords for launch_ros's Node, under which `parameters` win over `params_file`."""
        with NamedTemporaryFile(
            "w",
            encoding="utf-8",
            dir=launch_config.log_dir,
            prefix="hps_arguments_",
            suffix=".yaml",
            delete=False,
        ) as file:
            file.write(parameter_file(_LAST_SECTION, {**self._shared, **parameters}))
        return {"ros_arguments": self._ros_arguments, "parameters": [file.name]}


def _sections(arguments: Arguments) -> list[str]:
    """The node names in the file. ROS passes over a missing file, or one for other nodes."""
    try:
        with open(arguments.path("params_file") or "", "rb") as file:
            # Only the keys matter, and this loader does not judge the values.
            sections = list(_node_names(yaml.load(file, yaml.BaseLoader), ()))
    except OSError as error:
        raise arguments.refusal("params_file", f"{error.strerror}. Give a file.") from None
    except (yaml.YAMLError, RecursionError) as error:
        raise arguments.refusal("params_file", f"It is not valid YAML: {error}") from None
    if not sections:
        mend = "Put its parameters under two keys: /** and, within that, ros__parameters."
        raise arguments.refusal("params_file", mend)
    return sections


def _node_names(tree: Any, above: tuple[str, ...]) -> Iterator[str]:
    if isinstance(tree, dict) and len(above) < _DEEPEST_NAMESPACE:
        for key, below in tree.items():
            if key != "ros__parameters":
                yield from _node_names(below, (*above, key))
            elif above:
                yield "/".join(above)


def _matches(section: str, node_name: str) -> bool:
    parts = filter(None, section.split("/"))
    pattern = "".join(_WILDCARDS.get(part, f"/{re.escape(part)}") for part in parts)
    return re.fullmatch(pattern, node_name) is not None
