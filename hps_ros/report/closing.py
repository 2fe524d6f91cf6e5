"""What is printed and drawn once a run's last round is written."""

import sys
from pathlib import Path
from typing import Any

from hps_ros.formats.runs.folder import read_summary
from hps_ros.limits import MAX_ROUNDS
from hps_ros.report.doubts import doubts, left_out
from hps_ros.wording import some


def announce_run(folder: Path, *, draw_report: bool = True) -> dict[str, Any]:
    """Print the summary and where the results are. Returns the summary."""
    summary = read_summary(folder)
    _print_summary(summary)
    results = "tracks" if "most_tracks" in summary else "estimates"
    print(f"  {results:<11} {folder / results}.csv")
    if draw_report and (report := try_report(folder)):
        print(f"  report      {report}")
    return summary


def try_report(folder: Path) -> Path | None:
    """Draw report.html. Whatever goes wrong is only a warning, as the results are saved by now."""
    try:
        from hps_ros.report.pages import write_report

        return write_report(folder)
    except Exception as error:
        print(
            f"hps: warning: the results are saved, but the report was not drawn: {error}. "
            "`hps report` tries again.",
            file=sys.stderr,
        )
        return None


def _print_summary(summary: dict[str, Any]) -> None:
    planned = summary["planned_rounds"]
    of_planned = f" of {planned}" if planned < MAX_ROUNDS else ""  # a live run has no set end
    verdict = " but NOT TO BE TRUSTED" * bool(doubts(summary))
    print(
        f"{summary['scenario']}: {summary['status']}{verdict}, "
        f"{summary['rounds']}{of_planned} rounds, "
        f"{summary['agents']} agents, "
        f"{summary['algorithm']} ({summary['profile']}), {summary['mode'].replace('_', ' ')}"
    )
    for doubt in doubts(summary):
        print(f"  doubt       {doubt}")
    for line in left_out(summary):
        print(f"hps: warning: {line}", file=sys.stderr)
    if summary.get("no_fix"):
        print("  no fix      at the end, no agent knows where the target is. Try `hps check`")
    if (last := summary.get("final_error")) is not None:
        print(f"  mean error  {summary['first_error']:.3g} at first, {last:.3g} at last")
    elif "final_error" in summary:
        print("  mean error  not finite: the estimates diverged. Lower the step size")
    if summary.get("rmse") is not None:
        central = summary.get("central_rmse")
        beside = f"; a central filter has {central:.3g}" if central else ""
        print(f"  RMSE        {summary['rmse']:.3g} over the second half{beside}")
    if "mota" in summary:
        print(
            f"  scores      MOTA {summary['mota']:.3f}, IDF1 {summary['idf1']:.3f}, "
            f"GOSPA {summary['gospa']:.3g} m; the mean over agents"
        )
    if "id_agreement" in summary:
        print(f"  same id     on all agents in {summary['id_agreement']:.1%} of a track's rounds")
    if summary.get("most_tracks") == 0:
        print("  no agent showed a track. Check the detections, and tracks.min_agents")
    calibration = summary.get("calibration", {})
    if fixed := [
        n for n, each in calibration.items() if each["first_fix"] and not each["waiting_for"]
    ]:
        print(f"  calibrated  {some(fixed, 12)}; see calibration.csv")
    for name, each in [item for item in calibration.items() if item[1].get("waiting_for")][:12]:
        print(f"  no fix      {name} adds nothing. It is waiting for {each['waiting_for']}")
    if named := summary.get("faulty_sensors"):
        print(f"  faulty      {some(named, 12)} kept disagreeing with the rest; see events.csv")
    if "on_time" in summary:
        print(f"  on time     {summary['on_time']:.1%} of agent-rounds")
