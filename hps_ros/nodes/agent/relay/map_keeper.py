"""Keeps a relay agent's map in the file that `map_file` names, without holding up a round."""

import secrets
import time
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from hps_ros.core.relay.agent import RelayAgent
from hps_ros.core.relay.saved_map import Saved, restore, snapshot
from hps_ros.errors import Rejected
from hps_ros.formats.map_file import IN_USE, UNREADABLE, UNWRITABLE, MapFile
from hps_ros.formats.saved_map import MapCodec
from hps_ros.nodes.agent.exchange import AgentConfig, Assessment, Scheduler
from hps_ros.nodes.shared.diagnostics import PERIOD_SECONDS
from hps_ros.scenario.shared_keys import map_keys
from hps_ros.wording import printable

_SECONDS_UNTIL_STUCK = 10.0
_FIXES = {
    IN_USE: "Give each agent a file of its own",
    UNREADABLE: "Check its permissions",
    UNWRITABLE: "Fix that, or change map_file",
}
_USUAL_FIX = "It is left as it is. Move it away, and saving begins"


class MapKeeper:
    """The map also outlasts a reset or a pause of the agent, whatever state the file is in."""

    def __init__(
        self, config: AgentConfig, scheduler: Scheduler, path: Path, period: float
    ) -> None:
        self._file = MapFile(path, MapCodec(map_keys(config.scenario), config.scenario.design))
        self._node, self._period = config.node, period
        self._scheduler, self._shown = scheduler, printable(str(self._file.path))
        self._agent: RelayAgent | None = None
        self._held: list[Saved] = []  # while there is no agent
        self._unsaved: Saved | None = None  # all of that in one, unless the file has added to it
        self._problem: Rejected | None = None
        self._saved_at: float | None = None
        self._is_closed = False
        self._worker = ThreadPoolExecutor(1, "map_file")
        self._job: Future[Saved | None] | None = None
        self._begin_job()
        self._end_job()

    def life_above(self) -> int:
        """By a random step, lest two starts from one file, on a clock that is behind, share one."""
        return max((saved.last_life for saved in self._held), default=0) + secrets.randbelow(2**24)

    def attach(self, agent: RelayAgent) -> None:
        for saved in self._held:
            restore(agent, saved)
        self._agent, self._held, self._unsaved = agent, [], None

    def detach(self) -> None:
        if self._agent is not None:
            self._unsaved = snapshot(self._agent)
            self._agent, self._held = None, [self._unsaved]

    def review(self) -> Assessment:
        """Once a second."""
        if self._job is not None and self._job.done():
            self._end_job()
        waited = time.monotonic() - self._begun_at
        if self._job is None and waited > self._period - PERIOD_SECONDS / 2:
            self._begin_job()
        elif self._job is not None and waited > _SECONDS_UNTIL_STUCK:
            self._problem = Rejected(UNWRITABLE, f"a save has not ended after {waited:.0f} s")
        age = "never" if self._saved_at is None else f"{time.monotonic() - self._saved_at:.1f}"
        if self._problem is not None:
            self._scheduler.warn(self._problem.cause, self._complaint(self._problem))
        conditions = [] if self._problem is None else [self._problem.cause]
        return conditions, {"map_file": self._shown, "map_age": age}

    def close(self) -> None:
        """Save for the last time. A second call does nothing."""
        if self._is_closed:
            return
        self._is_closed = True
        if self._job is not None:
            self._end_job()
        self._begin_job()
        if self._end_job():
            self._begin_job()
            self._end_job()
        if self._problem is not None:
            self._node.get_logger().error(self._complaint(self._problem))
        self._worker.shutdown()
        self._file.close()

    def _begin_job(self) -> None:
        saved = self._unsaved if self._agent is None else snapshot(self._agent)
        self._begun_at, self._is_saving = time.monotonic(), saved is not None
        self._job = self._worker.submit(self._file.sync, saved)

    def _end_job(self) -> bool:
        """Wait for it. Returns whether it found a map, and so wrote none."""
        job, self._job = self._job, None
        assert job is not None
        try:
            found = job.result()
        except Rejected as problem:
            self._problem = problem
            return False
        self._problem = None
        if found is None:
            self._saved_at = self._begun_at if self._is_saving else self._saved_at
            return False
        self._node.get_logger().info(f"Loaded the map that {found.agent} saved in {self._shown}")
        if self._agent is None:
            self._held, self._unsaved = [*self._held, found], None
        else:
            restore(self._agent, found)
        return True

    def _complaint(self, problem: Rejected) -> str:
        fix = _FIXES.get(problem.cause, _USUAL_FIX)
        return f"The map is not being saved in {self._shown}: {printable(problem.detail)}. {fix}"
