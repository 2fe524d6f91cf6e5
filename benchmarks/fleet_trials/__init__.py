"""`profile: relay` on real processes, in network namespaces with nftables. Needs root."""

import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

sys.path.append(str(Path(__file__).parents[2] / "test"))  # for the hosts that the tests use

from benchmarks.figures import Figures
from benchmarks.fleet_trials import changes, failures, traffic
from benchmarks.fleet_trials.trial import Trial
from support.namespaces import why_no_namespaces

TRIALS = {trial.__name__: trial for x in (changes, failures, traffic) for trial in x.TRIALS}


def measure(
    names: Iterable[str] = TRIALS, seed: int = 0, logs: Path | None = None, *, profile: bool = True
) -> Figures:
    """`profile` is whether Fast DDS gets lossy_radio.xml."""
    if reason := why_no_namespaces():
        print(f"  skipped: {reason}")
        return
    for name in names:
        print(f" {name}: {TRIALS[name].__doc__}", flush=True)
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(logs or scratch, name)
            folder.mkdir(parents=True)
            with Trial(folder, seed, profile) as trial:
                yield from TRIALS[name](trial)
