"""8 agents in real time at 20 Hz and 30% loss, each of which sees all of 20 targets."""

import json
import tempfile
from pathlib import Path
from statistics import median

from benchmarks.figures import Figure, Figures
from benchmarks.teams import crowd, saved
from benchmarks.trial import run_trial


def measure(repeats: int = 3, seconds: float = 30) -> Figures:
    keys = crowd(20)
    changes = [f"clusters={json.dumps(keys['clusters'])}"]
    for name, splits in (("as hps run starts them", False), ("split into datagrams", True)):
        with tempfile.TemporaryDirectory() as folder:
            path = str(saved(keys, Path(folder)))
            trials = [
                run_trial(8, 20, seconds, changes=changes, scenario=path, split_messages=splits)
                for _ in range(repeats)
            ]
        on_time = 100 * min(trial.on_time for trial in trials)
        what = f"{name}: on time, worst of {repeats}"
        yield Figure(what, on_time, "%", at_least=None if splits else 99)
        cost = 1e3 * median(trial.cpu_per_agent_round for trial in trials)
        yield Figure("  CPU for an agent-round, with its share of the server", cost, "ms")
        yield Figure("  MOTA", median(trial.summary.get("mota", 0.0) for trial in trials))
