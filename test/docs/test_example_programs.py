"""What is in examples/."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from hps_ros import load_scenario
from support.upstream import needs_ros_installation

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
PACKAGE = EXAMPLES / "hps_fleet_example"


def output_of(*command, **options):
    result = subprocess.run(
        command, capture_output=True, text=True, timeout=300, check=False, **options
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def test_each_embedded_agent_learns_what_only_the_other_measures():
    lines = output_of(sys.executable, EXAMPLES / "embedded_agent.py").splitlines()
    found = {name: [float(x), float(y)] for name, x, y in map(str.split, lines)}
    current = pytest.approx([0.8, -0.3], abs=0.12)
    assert found == {"/east": current, "/north": current}


def test_the_example_packages_scenario_is_clean():
    scenario = load_scenario(PACKAGE / "config" / "team.yaml")
    assert (scenario.live, scenario.warnings) == (True, ())


@needs_ros_installation
@pytest.mark.skipif(shutil.which("colcon") is None, reason="needs colcon: install it")
def test_the_example_package_builds_and_passes_its_own_test(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "src" / PACKAGE.name)
    variables = {k: v for k, v in os.environ.items() if not k.startswith(("PYTEST", "COLCON"))}
    for verb in (["build"], ["test", "--event-handlers", "console_direct+"]):
        output_of("colcon", *verb, cwd=tmp_path, env=variables)
    results = output_of("colcon", "test-result", "--verbose", cwd=tmp_path, env=variables)
    assert "1 test, 0 errors, 0 failures, 0 skipped" in results
