"""What `hps sim` and `hps run` do once the last round is written."""

import argparse

from hps_ros.cli.main import INTERRUPTED
from hps_ros.cli.progress import progress_bar
from hps_ros.report.closing import announce_run
from hps_ros.scenario.model import Scenario


def close_run(arguments: argparse.Namespace, scenario: Scenario) -> int:
    """Write the extras, print the summary, and give the exit status."""
    folder = arguments.out
    summary = announce_run(folder, draw_report=not arguments.no_report)
    if arguments.mcap and summary["rounds"]:
        from hps_ros.report.mcap import write_mcap

        with progress_bar(summary["rounds"], "rounds to MCAP") as show:
            recording = write_mcap(folder, scenario, show)
        print(f"  recording   {recording}")
    return {"complete": 0, "interrupted": INTERRUPTED}.get(summary["status"], 1)
