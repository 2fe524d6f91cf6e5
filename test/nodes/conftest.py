from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from hps_ros.launching.supervisor import private_domain
from support.processes import Processes
from support.runs import complete_run


@pytest.fixture
def processes(tmp_path):
    with private_domain() as domain, Processes(tmp_path, domain) as processes:
        yield processes


@pytest.fixture
def observer(processes):
    from support.observer import Observer

    with Observer(processes) as observer:
        yield observer
        processes.check_alive()


@pytest.fixture
def fleet(shared_fleet):
    """The module's fleet, in good health whatever the last test did to it."""
    shared_fleet.heal()
    shared_fleet.statuses.shown.clear()
    return shared_fleet


@pytest.fixture(scope="module")
def start_run(request, tmp_path_factory):
    """Starts, side by side, those of the module's RUNS that the chosen tests need.

    Runs on the wall clock go one at a time, or they would measure the machine.
    A run's first word is a bundled scenario, a file's Path, or a folder of the reference cases.
    """
    module, started = request.module, {}

    def start(name):
        source, *words = module.RUNS[name]
        if name not in started:
            if isinstance(source, str) and "/" in source:
                source = request.getfixturevalue("cases") / source / "scenario.yaml"
            out = tmp_path_factory.mktemp(name)
            started[name] = pool.submit(complete_run, out, source, *words, *module.OPTIONS)
        return started[name]

    tests = (t for t in request.session.items if t.module is module and "run" in t.fixturenames)
    wanted = {test.callspec.params["run"] for test in tests}
    with ThreadPoolExecutor(3 if "--lockstep" in module.OPTIONS else 1) as pool:
        for name in filter(wanted.__contains__, module.RUNS):
            with suppress(pytest.skip.Exception):  # its own test will skip
                start(name)
        yield start
        pool.shutdown(cancel_futures=True)  # Those whose tests were skipped.


@pytest.fixture
def run(request, start_run):
    return start_run(request.param).result()
