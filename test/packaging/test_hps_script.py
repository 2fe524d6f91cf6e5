"""./hps itself, in the environment that it has already made."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from buildtools import CHECKOUT
from buildtools.environment import Environment

HPS = [sys.executable, str(CHECKOUT / "hps")]

pytestmark = pytest.mark.skipif(
    Path(sys.prefix) != Environment.choose().venv, reason="tests ./hps: run by ./hps test"
)


def hps(*arguments, **options):
    return subprocess.run(
        [*HPS, *arguments], capture_output=True, text=True, check=False, **options
    )


def test_the_command_takes_over_the_process_with_its_arguments_and_folder(tmp_path):
    script = 'echo "$$|$PWD|$0"; exit 7'
    command = [*HPS, "exec", "sh", "-c", script, "two words"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout.read() == f"{process.pid}|{tmp_path}|two words\n"
    assert process.returncode == 7


def test_a_file_in_the_callers_folder_hides_no_module(tmp_path):
    for name in ("argparse", "hps_ros", "numpy"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('hidden')")
    result = hps("--help", cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert "sim" in result.stdout


def test_ros2_launch_can_find_the_checkouts_launch_files():
    share = Environment.choose().prefix / "share" / "hps_ros"
    found = {Path(folder, name).resolve() for folder, _, names in os.walk(share) for name in names}
    assert found > set(CHECKOUT.glob("launch/*.launch.py")) != set()


def test_a_missing_command_and_an_unusable_home_are_explained(tmp_path):
    result = hps("exec", "no-such-command")
    assert result.returncode == 127
    assert "cannot run no-such-command" in result.stderr
    (tmp_path / "file").touch()
    result = hps("sim", env=os.environ | {"HPS_HOME": str(tmp_path / "file")})
    assert result.returncode == 1
    assert "Set HPS_HOME" in result.stderr
    assert "Traceback" not in result.stderr
