"""What `hps run` and the launch file do to a run folder, before and after the nodes."""

from dataclasses import replace
from pathlib import Path

from hps_ros.formats.runs.folder import claim_folder, read_summary, write_summary
from hps_ros.scenario.model import Scenario
from hps_ros.sim.innovations.judge import add_innovations
from hps_ros.sim.recording import add_central_track
from hps_ros.sim.run_writer import RunWriter, add_unit_doubts


def begin_run(
    out: Path, scenario: Scenario, *, overwrite: bool, lockstep: bool, every: int
) -> Scenario:
    """Claim `out`, and return the scenario for the nodes to read."""
    claim_folder(out, overwrite)
    # An empty run, so that the folder is readable even if no node ever starts.
    RunWriter(out, scenario, "lockstep" if lockstep else "real_time", every)
    # The folder's copy, so that an edit to the original cannot split the team.
    return replace(scenario, path=out.absolute() / "scenario.yaml")


def end_run(out: Path, scenario: Scenario, *, every: int, failed: bool) -> None:
    """Once every node has stopped: settle the status, and add the central filter's track."""
    summary = read_summary(out)
    if failed or summary["status"] == "running":
        summary["status"] = "failed" if failed else "interrupted"
    add_unit_doubts(summary, scenario)  # which the recorder, reading no data, cannot have
    add_innovations(summary, scenario)
    write_summary(out, summary)
    if not scenario.live:
        add_central_track(out, scenario, every, summary["rounds"])
