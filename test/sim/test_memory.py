"""A scenario runs within the memory limit, or is refused."""

import shutil
import subprocess
import sys
import tracemalloc
from pathlib import Path

import pytest

from hps_ros import InputError, simulate
from hps_ros.sim.engine import Simulation
from support.setups import scenario_for

UNDER_THE_LIMIT = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (4_096_000_000, 4_096_000_000))
from hps_ros.cli.main import main
sys.exit(main(sys.argv[1:]))
"""


@pytest.mark.slow
def test_the_largest_state_runs_within_4_gb(tmp_path):
    scenario = shutil.copy(Path(__file__).parent / "faults/dimension_500_memory/s.yaml", tmp_path)
    command = [sys.executable, "-c", UNDER_THE_LIMIT, "sim", scenario, "--out", tmp_path / "out"]
    subprocess.run(command, check=True, timeout=120)
    assert (tmp_path / "out" / "report.html").is_file()


@pytest.mark.parametrize("motion", [{}, {"process_noise": 0.1}])
def test_memory_does_not_grow_as_rows_times_the_square_of_the_dimension(motion):
    dimension, rows = 100, 2000
    scenario = scenario_for(
        "estimation",
        target={"dimension": dimension, **motion},
        clusters={"generate": "ring", "count": 1, "size": 2},
        sensors={"generate": "random", "rows": rows},
        gate=6,
    )
    tracemalloc.start()
    try:
        Simulation(scenario).step()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * (2 * rows) * dimension**2 / 5


@pytest.mark.parametrize(
    "keys",
    [
        {"target": {"dimension": 500}, "clusters": {"generate": "ring", "count": 20, "size": 10}},
        {"target": {"dimension": 500}, "sensors": {"generate": "random", "rows": 15_000}},
        {
            "target": {"dimension": 100},
            "clusters": {"generate": "random_directed", "count": 1, "size": 140, "probability": 1},
        },
    ],
)
def test_what_would_not_fit_is_refused_in_one_line(keys):
    with pytest.raises(InputError, match="limit of 4 GB") as refusal:
        scenario_for("estimation", **keys)
    assert "\n" not in str(refusal.value)


def test_a_table_that_would_not_fit_is_refused_before_it_is_parsed(tmp_path):
    path = tmp_path / "o.csv"
    path.write_text("time,agent,y,variance,h0\n" + "0,a,1,1,1\n" * 11_000_000)
    with pytest.raises(InputError, match=r"o\.csv: 11,000,001 rows .* limit of 4 GB"):
        scenario_for("estimation", target={"dimension": 1}, observations={"file": str(path)})


def test_results_that_cannot_be_held_are_refused_before_the_run():
    with pytest.raises(InputError, match="Raise every"):
        simulate(scenario_for("estimation", target={"dimension": 100}, sensors={}, rounds=10**11))
