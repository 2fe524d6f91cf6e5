"""`hps doctor`."""

import argparse
import sys
import time
from collections.abc import Iterable, Mapping
from importlib import import_module

from hps_ros.cli import options
from hps_ros.cli.main import INTERRUPTED
from hps_ros.cli.progress import stop_requests
from hps_ros.errors import InputError
from hps_ros.formats.names import namespace_problem
from hps_ros.launching.middleware import why_no_discovery
from hps_ros.resources import why_no_ros
from hps_ros.scenario.loader import load_scenario
from hps_ros.studies.doctor import display
from hps_ros.studies.doctor.examination import examine, is_settled
from hps_ros.studies.doctor.heard import Log, Status
from hps_ros.studies.doctor.team import Team

_SHORTEST, _USUAL, _EXTRA_SECONDS = 4, 6, 10
_CLEAR_SCREEN = "\x1b[H\x1b[2J"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_scenario(parser)
    parser.add_argument("--watch", action="store_true", help="keep a live table until Ctrl-C")
    parser.add_argument(
        "--seconds",
        type=options.positive_integer,
        default=_USUAL,
        metavar="S",
        help=f"how long to listen (default: {_USUAL}), "
        f"and {_EXTRA_SECONDS} more if agents are missing or new",
    )
    parser.add_argument(
        "--namespace", metavar="TEAM", help="the team's (default: the one that fits the scenario)"
    )
    options.add_domain(parser, "ROS_DOMAIN_ID")


def run(arguments: argparse.Namespace) -> int:
    scenario = load_scenario(arguments.scenario, arguments.overrides, read_data=False)
    seconds, namespace = arguments.seconds, arguments.namespace
    if seconds < _SHORTEST:
        raise InputError(
            f"--seconds {seconds} is too short to tell what lasts. Give {_SHORTEST} or more."
        )
    if namespace is not None:
        if problem := namespace_problem(namespace.strip("/")):
            raise InputError(f"--namespace: {problem}")
        namespace = "/" + namespace.strip("/")
    if reason := why_no_ros() or why_no_discovery():
        raise InputError(reason)
    log, listening = Log(seconds), import_module("hps_ros.nodes.listener").listening

    def take(
        title: str,
        name: str,
        received: float,
        stamp: float,
        message: str,
        values: Mapping[str, str],
    ) -> None:
        log.add(title, name, Status(received, stamp, frozenset(message.split(", ")), values))

    print("Listening to the team ...", file=sys.stderr, flush=True)
    with stop_requests() as should_stop, listening(arguments.domain, take) as listener:
        began = time.monotonic()
        while True:
            for _ in range(10):
                listener.listen(0.0 if should_stop() else 0.1)
            now = time.monotonic()
            team = Team.among(
                scenario, namespace, log.nodes(now), listener.published_topics(), time.time() - now
            )
            is_done = now - began > seconds + _EXTRA_SECONDS * (not is_settled(team, seconds))
            if should_stop() or (is_done and not arguments.watch):
                break
            if arguments.watch:
                _redraw(team, display.verdict(team, examine(team)) if is_done else ())
    if not is_done:
        print("hps: interrupted before the team could be judged", file=sys.stderr)
        return INTERRUPTED
    findings = examine(team)
    verdict = display.verdict(team, findings)
    if arguments.watch:
        _redraw(team, verdict)
    else:
        print("\n".join(verdict))
    return int(bool(display.problems(findings)))


def _redraw(team: Team, verdict: Iterable[str]) -> None:
    lines = [*display.tables(team), *verdict]
    print(_CLEAR_SCREEN * sys.stdout.isatty() + "\n".join(lines), end="\n\n", flush=True)
