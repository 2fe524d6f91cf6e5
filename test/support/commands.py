"""A fixture that runs `hps` in the test's own process."""

import pytest

from hps_ros.cli.main import main


@pytest.fixture
def hps(capsys):
    """Runs a command in this process, and gives all that it printed, on one line."""

    def run(*words, status=0):
        actual = main([str(word) for word in words])
        printed = " ".join("".join(capsys.readouterr()).split())
        assert actual == status, printed
        return printed

    return run
