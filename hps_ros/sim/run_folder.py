"""Writes a run folder so that it is readable at every moment. docs/runs.md has the format."""

import json
import math
import os
import re
import shutil
import time
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hps_ros import __version__
from hps_ros.core.agents import Estimates
from hps_ros.core.arrays import Floats, Ints
from hps_ros.scenario.errors import InputError
from hps_ros.scenario.loader import dump_document
from hps_ros.scenario.model import Scenario
from hps_ros.sim.outages import Event

FORMAT = 1
RUN_FILES = (
    *("summary.json", "scenario.yaml", "estimates.csv", "truth.csv", "central.csv"),
    *("agents.csv", "links.csv", "events.csv", "report.html", "nodes.log", "recording"),
)
_LARGEST_FULL_COVARIANCE = 9
_SECONDS_BETWEEN_SAVES = 0.5
_MOST_PENDING_CHARACTERS = 2**24
_FORMULA = re.compile(r"[\s']*[-=+@]|'*[\t\r]")
_NEEDS_QUOTES = re.compile(r'[,;"\t\r\n]')


def claim_folder(folder: Path, overwrite: bool, files: Sequence[str] = RUN_FILES) -> None:
    """Make `folder` ready for `files`. Only what an earlier run wrote is ever removed."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        present = [folder / name for name in files if os.path.lexists(folder / name)]
        foreign = list(filter(_is_an_input, present)) if _holds_a_run(folder) else present
        if foreign:
            raise InputError(f"{foreign[0]} is in the way, and is no run's. Choose another folder.")
        if present and not overwrite:
            raise InputError(
                f"{folder} holds an earlier run. Choose another folder, or replace the run with "
                "--overwrite (overwrite:=true under ros2 launch)."
            )
        if not os.access(folder, os.W_OK):
            raise InputError(f"{folder} is not writable. Choose another folder.")
        # The summary goes last: it is what marks the other files as ours.
        for path in sorted(present, key=lambda path: path.name == "summary.json"):
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path)
            else:
                path.unlink()
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}. Choose another folder.") from error


def _is_an_input(path: Path) -> bool:
    """Users call their own file truth.csv too, and may put it beside a run that had none."""
    if path.name != "truth.csv" or not path.is_file():
        return False
    with path.open("rb") as file:
        return not file.readline(100).startswith(b"round,w0")


def _holds_a_run(folder: Path) -> bool:
    try:
        return "hps_ros" in read_summary(folder)
    except (OSError, ValueError, TypeError):
        return False


def read_summary(folder: Path) -> dict[str, Any]:
    summary: dict[str, Any] = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    return summary


def write_summary(folder: Path, summary: dict[str, Any]) -> None:
    stamped = {"format": FORMAT, "hps_ros": __version__, **summary}
    replace_file(folder / "summary.json", json.dumps(stamped, indent=2) + "\n")


def replace_file(path: Path, text: str) -> None:
    """Readers see the old text or the new, never a part."""
    draft = path.with_name(f".{path.name}.part")
    draft.write_text(text, encoding="utf-8")
    draft.replace(path)


def csv_lines(rows: Iterable[Sequence[object]]) -> str:
    """CSV in which no text cell can pass for a spreadsheet formula."""
    return "".join(",".join(map(_csv_cell, row)) + "\n" for row in rows)


def _csv_cell(value: object) -> str:
    if not isinstance(value, str):
        return "" if value is None else str(value)
    text = f"'{value}" if _FORMULA.match(value) else value
    # Not the csv module: some versions leave a carriage return bare, which starts a new row.
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def cell_text(cell: str) -> str:
    """A text cell of `csv_lines` as it was given."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell[1:]) else cell


class Table:
    """A CSV file that grows by whole lines. It is created with its first row."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._pending: list[str] = []
        self._pending_characters = 0
        self.started = False

    def start(self, columns: Sequence[str]) -> None:
        replace_file(self._path, ",".join(columns) + "\n")
        self.started = True

    def add(self, lines: str) -> None:
        self._pending.append(lines)
        self._pending_characters += len(lines)
        if self._pending_characters > _MOST_PENDING_CHARACTERS:
            self.save()

    def add_state(self, round_: int, state: Floats) -> None:
        if not self.started:
            self.start(["round", *(f"w{i}" for i in range(len(state)))])
        self.add(f"{round_},{','.join(map(repr, state.tolist()))}\n")

    def save(self) -> None:
        if self._pending:
            with self._path.open("ab") as file:
                file.write("".join(self._pending).encode())
            self._pending.clear()
            self._pending_characters = 0


class Errors:
    """Distances from the truth, in position alone if the state is kinematic."""

    def __init__(self, scenario: Scenario) -> None:
        self._axes, self._rounds = scenario.design.motion.axes or None, scenario.rounds
        self._squared_sum, self._count = 0.0, 0  # over the second half
        self.figures: dict[str, float | None] = {}

    def add(self, round_: int, states: Floats, truth: Floats) -> None:
        truth = truth[: self._axes]
        with np.errstate(all="ignore"):
            squared = ((states[:, : len(truth)] - truth) ** 2).sum(axis=1)
            total = self._squared_sum + float(squared.sum())
        if not math.isfinite(total):
            self.figures.update(final_error=None, rmse=None)
            return
        error = float(np.sqrt(squared).sum()) / len(squared)
        self.figures.setdefault("first_error", error)
        self.figures["final_error"] = error
        if 2 * round_ > self._rounds:
            self._squared_sum, self._count = total, self._count + len(squared)
            self.figures["rmse"] = math.sqrt(total / self._count)


class CentralTrack:
    """central.csv, and its entry in the summary."""

    def __init__(self, folder: Path, scenario: Scenario) -> None:
        self.table, self._errors = Table(folder / "central.csv"), Errors(scenario)

    def add(self, round_: int, estimate: Floats, truth: Floats | None) -> None:
        self.table.add_state(round_, estimate)
        if truth is not None:
            self._errors.add(round_, estimate[None], truth)

    def figures(self) -> dict[str, float | None]:
        figures = self._errors.figures
        return {"central_rmse": figures["rmse"]} if "rmse" in figures else {}


class RunWriter:
    """Fills a claimed folder, round by round."""

    def __init__(self, folder: Path, scenario: Scenario, mode: str, every: int) -> None:
        design = scenario.design
        self._folder, self._scenario = folder, scenario
        self._estimates, self._events = (
            Table(folder / "estimates.csv"),
            Table(folder / "events.csv"),
        )
        self._truth, self.central = Table(folder / "truth.csv"), CentralTrack(folder, scenario)
        self.summary: dict[str, Any] = {
            "kind": "run",
            "status": "running",
            "mode": mode,
            "scenario": scenario.name,
            "algorithm": design.algorithm,
            "profile": design.profile,
            "agents": len(design.network.agents),
            "dimension": design.dimension,
            "axes": design.motion.axes,
            "rate_hz": design.rate_hz,
            "every": every,
            "rounds": 0,
            "planned_rounds": scenario.rounds,
        }
        self.sent = np.zeros(len(design.network.senders), np.int64)
        self.delivered = np.zeros_like(self.sent)
        self._errors = Errors(scenario)
        self._covariance_cells = _covariance_cells(design.dimension)

        columns = ["round", "agent", *(f"w{i}" for i in range(design.dimension))]
        if design.algorithm == "information":
            columns += [f"cov_{i}_{j}" for i, j in zip(*self._covariance_cells, strict=True)]
        if design.algorithm == "dual_averaging":
            columns += [f"mean{i}" for i in range(design.dimension)]
        write_summary(folder, self.summary)  # first, as it marks the other files as ours
        self._estimates.start(columns)
        self._events.start(["round", "kind", "subject", "detail"])
        self._next_save = 0.0
        replace_file(folder / "scenario.yaml", dump_document(scenario.document))
        replace_file(folder / "agents.csv", csv_lines(_agent_rows(scenario)))
        self.save()

    def add_round(
        self, round_: int, agents: Ints, estimates: Estimates, truth: Floats | None
    ) -> None:
        """`estimates` has a row for each of `agents`."""
        parts = [estimates.state]
        if estimates.covariance is not None:
            rows, columns = self._covariance_cells
            parts.append(estimates.covariance[:, rows, columns])
        if estimates.running_mean is not None:
            parts.append(estimates.running_mean)
        names = self._scenario.design.network.agents
        self._estimates.add(
            "".join(
                f"{round_},{names[agent]},{','.join(map(repr, values))}\n"
                for agent, values in zip(agents.tolist(), np.hstack(parts).tolist(), strict=True)
            )
        )
        self.summary["rounds"] = round_
        if truth is not None:
            self._truth.add_state(round_, truth)
            if len(agents):
                self._errors.add(round_, estimates.state, truth)

    def add_event(self, event: Event) -> None:
        self._events.add(csv_lines([(event.round, event.kind, event.subject, event.detail)]))

    def save_is_due(self) -> bool:
        return time.monotonic() >= self._next_save

    def save(self, status: str = "running") -> None:
        started = time.monotonic()
        for table in (self._estimates, self._truth, self.central.table, self._events):
            table.save()
        network = self._scenario.design.network
        links = zip(network.senders, network.receivers, self.sent, self.delivered, strict=True)
        replace_file(
            self._folder / "links.csv",
            "sender,receiver,sent,delivered\n"
            + "".join(f"{network.agents[s]},{network.agents[r]},{n},{k}\n" for s, r, n, k in links),
        )
        self.summary.update(self._errors.figures, **self.central.figures(), status=status)
        write_summary(self._folder, self.summary)
        ended = time.monotonic()
        self._next_save = ended + max(_SECONDS_BETWEEN_SAVES, 10 * (ended - started))


def _agent_rows(scenario: Scenario) -> Iterator[Sequence[object]]:
    network, positions = scenario.design.network, scenario.positions
    designated = set(network.designated.tolist())
    yield "agent", "cluster", "designated", "x", "y", "z"
    for agent, cluster in enumerate(network.cluster_of.tolist()):
        place = [None] * 3 if positions is None else positions[agent].tolist()
        yield network.agents[agent], network.clusters[cluster], int(agent in designated), *place


def _covariance_cells(dimension: int) -> tuple[Ints, Ints]:
    """The upper triangle. Of a large state, only its 2×2 diagonal blocks: a map's landmarks."""
    rows, columns = np.triu_indices(dimension)
    kept = (rows // 2 == columns // 2) | (dimension <= _LARGEST_FULL_COVARIANCE)
    return rows[kept], columns[kept]
