"""Launches a whole scenario, by the plan that `hps run` follows."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from launch import Action, LaunchContext
from launch.actions import EmitEvent
from launch.events import matches_action
from launch.events.process import ProcessExited, ShutdownProcess
from launch_ros.actions import Node

from hps_ros.launching.arguments import Arguments
from hps_ros.launching.middleware import team_variables
from hps_ros.launching.plan import Process, check_runnable, plan_team
from hps_ros.launching.recorded_run import begin_run, end_run
from hps_ros.launching.settings import NodeSettings
from hps_ros.report.closing import announce_run
from hps_ros.scenario.model import Scenario


def start_team(arguments: Arguments) -> list[Action]:
    # Everything is checked before the folder is claimed, since that can delete a run.
    scenario, out = arguments.scenario(read_data=True), arguments.path("out")
    lockstep, overwrite = arguments.flag("lockstep"), arguments.flag("overwrite")
    every, processes = arguments.count("every") or 1, arguments.count("processes")
    namespace = arguments.namespace()
    names = [f"{namespace}/{agent}/agent" for agent in scenario.design.network.agents]
    settings = NodeSettings(arguments, [*names, f"{namespace}/parameter_server"])
    check_runnable(scenario, lockstep)

    if out is None:
        plan = plan_team(scenario, arguments.overrides(), lockstep=lockstep, processes=processes)
        return _Team(plan, namespace, settings, None).nodes()
    copy = begin_run(out, scenario, overwrite=overwrite, lockstep=lockstep, every=every)
    # The copy holds the overrides. A blank one keeps those of params_file from undoing them.
    blank = [""] if arguments.overrides() else []
    plan = plan_team(copy, blank, out=out, every=every, lockstep=lockstep, processes=processes)
    return _Team(plan, namespace, settings, partial(_close_folder, out, scenario, every)).nodes()


def _close_folder(out: Path, scenario: Scenario, every: int, failed: bool) -> None:
    end_run(out, scenario, every=every, failed=failed)
    announce_run(out)


class _Team:
    """When one process ends it stops the others, but nothing else that the launch has started."""

    def __init__(
        self,
        plan: list[Process],
        namespace: str,
        settings: NodeSettings,
        on_end: Callable[[bool], None] | None,
    ) -> None:
        self._on_end = on_end
        self._stopping = False
        self._failure: str | None = None
        self._running = {
            process.name: Node(
                package="hps_ros",
                executable="host",
                exec_name=process.name,
                namespace=namespace or "/",
                additional_env=team_variables(),
                output="screen",
                on_exit=partial(self._on_exit, process),
                **settings.options({**process.parameters, "team": namespace or "/"}),
            )
            for process in plan
        }

    def nodes(self) -> list[Action]:
        return list(self._running.values())

    def _on_exit(
        self, process: Process, event: ProcessExited, context: LaunchContext
    ) -> list[Action]:
        del self._running[process.name]
        stops = []
        if not (self._stopping or context.is_shutdown):
            self._stopping = True
            if event.returncode != 0 or not process.ends_run:
                self._failure = f"the process {process.name} ended with status {event.returncode}"
            stops = [
                EmitEvent(event=ShutdownProcess(process_matcher=matches_action(node)))
                for node in self.nodes()
            ]
        if not self._running:
            if self._on_end is not None:
                self._on_end(self._failure is not None)
            if self._failure is not None:
                raise RuntimeError(self._failure)  # The one way to give ros2 launch a status.
        return stops
