"""`hps run`."""

import argparse
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from hps_ros.cli import options
from hps_ros.cli.closing import close_run
from hps_ros.cli.progress import progress_bar, stop_requests
from hps_ros.errors import InputError
from hps_ros.formats.runs.folder import read_summary
from hps_ros.launching.middleware import why_no_discovery
from hps_ros.launching.plan import Process, check_runnable, plan_team
from hps_ros.launching.recorded_run import begin_run, end_run
from hps_ros.launching.supervisor import private_domain, running
from hps_ros.resources import why_no_ros
from hps_ros.scenario.model import Scenario

_SECONDS_BETWEEN_LOOKS = 0.1
_SECONDS_OF_PATIENCE = 120.0
_LOG_LINES_SHOWN = 15


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_scenario(parser)
    options.add_output(parser)
    options.add_recording(parser)
    parser.add_argument(
        "--lockstep",
        action="store_true",
        help="advance as soon as a round is complete, and give the numbers of `hps sim`",
    )
    parser.add_argument(
        "--processes",
        type=options.positive_integer,
        metavar="N",
        help="processes to share the agents among (default: one a core, from 2 to 8)",
    )
    options.add_domain(parser, "a free one, whatever ROS_DOMAIN_ID says")


def run(arguments: argparse.Namespace) -> int:
    scenario, out = options.scenario_from(arguments), arguments.out
    check_runnable(scenario, arguments.lockstep)
    if reason := why_no_ros() or why_no_discovery():
        raise InputError(reason)
    every, lockstep = arguments.every, arguments.lockstep
    copy = begin_run(out, scenario, overwrite=arguments.overwrite, lockstep=lockstep, every=every)
    failure = _run_nodes(arguments, copy)
    end_run(out, scenario, every=every, failed=failure is not None)
    if failure:
        log = (out / "nodes.log").read_text(errors="replace").splitlines()
        print("\n".join([*log[-_LOG_LINES_SHOWN:], f"hps: error: {failure}"]), file=sys.stderr)
    return close_run(arguments, scenario)


def _run_nodes(arguments: argparse.Namespace, scenario: Scenario) -> str | None:
    """Returns what went wrong, if anything did."""
    out = arguments.out
    plan = plan_team(
        scenario,
        out=out,
        every=arguments.every,
        lockstep=arguments.lockstep,
        processes=arguments.processes,
    )
    with ExitStack() as stack:
        should_stop = stack.enter_context(stop_requests())
        log = stack.enter_context((out / "nodes.log").open("ab"))
        domain = arguments.domain
        if domain is None:
            domain = stack.enter_context(private_domain())
        print(f"Starting {len(plan)} processes on localhost, ROS domain {domain}", file=sys.stderr)
        children = stack.enter_context(running(plan, domain, log))
        return _watch(list(zip(plan, children, strict=True)), scenario, out, should_stop)


def _watch(
    children: list[tuple[Process, "subprocess.Popen[bytes]"]],
    scenario: Scenario,
    out: Path,
    should_stop: Callable[[], bool],
) -> str | None:
    patience = _SECONDS_OF_PATIENCE + (scenario.design.max_skew + 3) / scenario.design.rate_hz
    done, deadline = 0, time.monotonic() + patience
    with progress_bar(scenario.rounds, "rounds") as show:
        while not should_stop():
            time.sleep(_SECONDS_BETWEEN_LOOKS)
            exited = [(process, child) for process, child in children if child.poll() is not None]
            seen = read_summary(out).get("rounds_seen", 0)
            if seen > done:
                done, deadline = seen, time.monotonic() + patience
                show(done)
            for process, child in exited:
                if process.ends_run and child.returncode == 0:
                    return None
                return f"the process {process.name} ended with status {child.returncode}"
            if time.monotonic() > deadline:
                return f"no round was completed in {patience:.0f} s; is DDS on localhost blocked?"
    return None
