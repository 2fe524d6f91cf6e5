"""In lockstep, nodes that measure ranges or bearings give the simulator's numbers."""

import numpy as np

from hps_ros.cli.main import main
from support.runs import errors_of, read_table, with_run
from support.slow import slow_cases

OPTIONS = ["--lockstep", "--no-report", "--processes=1"]
TEAM = ["fleet", "--set=rounds=30", "--set=clusters.size=2", "--set=server_loss=0.3"]
IN_REACH = ["--set=radio_range=null", "--set=sensing_range=null"]
RUNS = {
    "ranges": [*TEAM, *IN_REACH, "--set=sensors={generate: range}", "--set=profile=robust"],
    "turn": [
        *(*TEAM, *IN_REACH, "--set=sensors={generate: bearing}"),
        "--set=target={model: coordinated_turn_2d, initial: [0, 0, 2, 0, 0.5]}",
    ],
}


@with_run(*slow_cases("ranges", "turn"))
def test_the_nodes_match_the_simulator(run, tmp_path):
    assert main(["sim", str(run / "scenario.yaml"), "--no-report", f"--out={tmp_path}"]) == 0
    found, expected = (read_table(folder / "estimates.csv")[1] for folder in (run, tmp_path))
    late = [key for key in expected if key[0] >= 20]
    np.testing.assert_allclose([found[k] for k in late], [expected[k] for k in late], atol=1e-6)
    rounds, errors = errors_of(run, 2)
    assert errors[rounds == 30].max() < 0.6
