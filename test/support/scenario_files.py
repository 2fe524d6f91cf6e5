"""Fixtures that write and load a small scenario."""

import pytest

from hps_ros.errors import InputError
from hps_ros.scenario.loader import load_scenario

TEAM = """\
format: 1
algorithm: information
rounds: 20
rate_hz: 10
target:
  dimension: 2
clusters:
  - name: east
    agents: [a, b, c]
    links: [[a, b], [b, c], [c, a]]
  - name: west
    agents: [d]
"""


@pytest.fixture
def write(tmp_path):
    """Saves a file in a folder with an awkward name."""
    folder = tmp_path / "données du robot"
    folder.mkdir()

    def save(name, content):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return folder / name

    return save


@pytest.fixture
def team_text():
    return TEAM


@pytest.fixture
def load(write):
    """Loads a team of four, with overrides."""
    path = write("team.yaml", TEAM)
    return lambda *overrides, **options: load_scenario(path, overrides, **options)


@pytest.fixture
def refusal(load):
    """The message with which the team of four is refused, given these overrides."""

    def message(*overrides):
        with pytest.raises(InputError) as raised:
            load(*overrides)
        return str(raised.value)

    return message
