"""Launches one node of a team that is spread over several machines."""

from launch import Action, LaunchContext
from launch.events.process import ProcessExited
from launch_ros.actions import Node

from hps_ros.errors import BAD_INPUT, InputError
from hps_ros.formats.names import agent_name_problem, namespace_problem
from hps_ros.launching.arguments import Arguments, warn
from hps_ros.launching.settings import NodeSettings
from hps_ros.scenario.model import NoLoss, Scenario
from hps_ros.wording import suggest


def start_agent(arguments: Arguments) -> list[Action]:
    scenario, name = arguments.scenario(read_data=False), arguments.text("agent")
    _check_identity(arguments, scenario)
    if not scenario.live and (scenario.server_loss or not isinstance(scenario.loss, NoLoss)):
        warn(
            f"{scenario.path}: the agent drops messages as `loss` says, unless inject_loss is "
            "false. On real robots, set observations: {live: true}."
        )
    # A robot's launch file often has pushed the robot's name already. Nested in that, each
    # agent would be in a team of its own.
    team = arguments.namespace().removesuffix(f"/{name}")
    own = {"agent": name}
    own |= {key: arguments.text(key) for key in ("cluster", "map_file") if arguments.text(key)}
    if arguments.text("namespace"):  # Otherwise params_file may name the team.
        own["team"] = team or "/"
    return [_node(arguments, scenario, "agent", f"{team}/{name}", **own)]


def start_server(arguments: Arguments) -> list[Action]:
    scenario = arguments.scenario(read_data=False)
    return [_node(arguments, scenario, "parameter_server", arguments.namespace())]


def _check_identity(arguments: Arguments, scenario: Scenario) -> None:
    """The node checks the rest, since params_file may give the cluster."""
    name, agents = arguments.text("agent"), scenario.design.network.agents
    relays = scenario.design.profile_traits.relays
    may_join = relays and (not agents or arguments.text("cluster") or arguments.text("params_file"))
    if name not in agents and not may_join:
        mend = f"{scenario.path} has no such agent. {suggest(name, agents)}"
        raise arguments.refusal("agent", mend + " Or join a cluster with cluster:=NAME." * relays)
    if problem := agent_name_problem(name) or namespace_problem(name):
        raise arguments.refusal("agent", problem)


def _node(
    arguments: Arguments, scenario: Scenario, executable: str, namespace: str, **own: str
) -> Node:
    full_name = f"{namespace}/{executable}"
    parameters = {"scenario": str(scenario.path), "overrides": arguments.overrides(), **own}

    def fail_on_bad_input(event: ProcessExited, context: LaunchContext) -> None:
        # Any other end leaves the rest of the robot's launch running.
        if event.returncode == BAD_INPUT:
            raise InputError(f"{full_name} refused its settings; its message is above.")

    return Node(
        package="hps_ros",
        executable=executable,
        namespace=namespace or "/",
        output="screen",
        on_exit=fail_on_bad_input,
        **NodeSettings(arguments, [full_name]).options(parameters),
    )
