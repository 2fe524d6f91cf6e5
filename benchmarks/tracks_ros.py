"""8 agents in real time at 20 Hz and 30% loss, each of which sees all of 20 targets."""

import json
import tempfile
from pathlib import Path
from statistics import median

from benchmarks.figures import Figure, Figures
from benchmarks.teams import crowd
from benchmarks.trial import run_trial


def measure(repeats: int = 3, seconds: float = 30) -> Figures:
    with tempfile.TemporaryDirectory() as folder:
        path, document = Path(folder) / "crowd.yaml", crowd(20)
        path.write_text(json.dumps(document))
        changes = [f"clusters={json.dumps(document['clusters'])}"]
        trials = [
            run_trial(8, document["rate_hz"], seconds, changes=changes, scenario=str(path))
            for _ in range(repeats)
        ]
    on_time = 100 * min(trial.on_time for trial in trials)
    yield Figure(f"agent-rounds on time, worst of {repeats}", on_time, "%", at_least=99)
    cost = 1e3 * median(trial.cpu_per_agent_round for trial in trials)
    yield Figure("CPU for an agent-round, with its share of the server", cost, "ms")
    yield Figure("memory of all processes", max(trial.megabytes for trial in trials), "MB")
