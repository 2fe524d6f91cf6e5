"""Settings for every test: repeatable, quick, and out of earshot of any robot."""

import os
import signal
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

# Before NumPy loads. The matrices are small, and the tests' processes share few cores.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
# Not by pytest's `pythonpath`, which pytest 6 lacks. The checkout, for benchmarks/ and buildtools/,
# comes last, so that its sources hide no installed hps_ros.
sys.path.insert(0, str(Path(__file__).resolve().parent))
sys.path.append(str(Path(__file__).resolve().parents[1]))

import pytest
from hypothesis import HealthCheck, settings

from hps_ros.launching.supervisor import local_environment, private_domain
from support.cases import write_manoeuvre

pytest_plugins = [
    "support.slow",
    "support.skips",
    "support.without_ros",
    "support.commands",
    "support.graph",
    "support.scenario_files",
]

CASES = Path(__file__).resolve().parents[2] / "shared" / "cases"

# Their DDS ports lie below Linux's ephemeral range, and clear of the low ids that people pick.
TEST_DOMAINS = range(60, 100)

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.register_profile(
    "thorough", settings.get_profile("quick"), derandomize=False, max_examples=1000
)
settings.load_profile("quick")


def pytest_configure(config):
    config.addinivalue_line("markers", "launch_test: a launch description for launch_testing")
    # A background job ignores Ctrl-C, and so would the programs that tests start and interrupt.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    claims = ExitStack()
    config.add_cleanup(claims.close)
    environment = local_environment(claims.enter_context(private_domain(TEST_DOMAINS)))
    for name in os.environ.keys() - environment.keys():
        del os.environ[name]
    os.environ.update(environment)
    logs = tempfile.TemporaryDirectory(prefix="hps_ros-logs-", ignore_cleanup_errors=True)
    config.add_cleanup(logs.cleanup)
    os.environ["ROS_LOG_DIR"] = logs.name  # Or every node leaves a file in ~/.ros/log.


@pytest.fixture(scope="session")
def cases():
    """The folder of reference cases, which is not part of the repository."""
    if not CASES.is_dir():
        pytest.skip(
            f"needs the reference cases, which are not in the repository: put them in {CASES}"
        )
    return CASES


@pytest.fixture(scope="session")
def manoeuvre(tmp_path_factory):
    """The folder of the manoeuvring case of test/data."""
    return write_manoeuvre(tmp_path_factory.mktemp("manoeuvre"))
