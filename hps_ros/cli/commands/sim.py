"""`hps sim`."""

import argparse

from hps_ros.cli import options
from hps_ros.cli.closing import close_run
from hps_ros.cli.progress import progress_bar, stop_requests
from hps_ros.formats.runs.folder import claim_folder
from hps_ros.sim.engine import Simulation
from hps_ros.sim.recording import record_simulation


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_scenario(parser)
    options.add_output(parser)
    options.add_recording(parser)


def run(arguments: argparse.Namespace) -> int:
    scenario = options.scenario_from(arguments)
    simulation = Simulation(scenario)
    claim_folder(arguments.out, arguments.overwrite)
    with stop_requests() as should_stop, progress_bar(scenario.rounds, "rounds") as show:
        record_simulation(simulation, arguments.out, arguments.every, show, should_stop)
    return close_run(arguments, scenario)
