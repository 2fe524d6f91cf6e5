"""What `hps run` and the launch files do for Cyclone DDS and Zenoh. These need neither."""

import socket
from xml.etree import ElementTree

import pytest

from hps_ros.cli.main import main
from hps_ros.launching import middleware
from hps_ros.launching.plan import MOST_PROCESSES
from hps_ros.launching.supervisor import local_environment


@pytest.mark.parametrize("own", [[], ["file:///etc/cyclone.xml"]])
def test_cyclone_on_humble_looks_for_every_process(monkeypatch, own):
    monkeypatch.setenv("ROS_DISTRO", "humble")
    monkeypatch.setenv("CYCLONEDDS_URI", ",".join(own))
    monkeypatch.setenv("CYCLONEDDS_URI", local_environment(1)["CYCLONEDDS_URI"])
    ours, *later = local_environment(1)["CYCLONEDDS_URI"].split(",")
    most = ElementTree.fromstring(ours).findtext("Domain/Discovery/MaxAutoParticipantIndex")
    assert int(most) >= MOST_PROCESSES + 2
    assert later == own


@pytest.fixture
def router(monkeypatch):
    """A port that is ours, and is not yet listened on."""
    for name in ("ZENOH_SESSION_CONFIG_URI", "ZENOH_CONFIG_OVERRIDE"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("RMW_IMPLEMENTATION", "rmw_zenoh_cpp")
    with socket.socket() as router:
        router.bind(("127.0.0.1", 0))
        monkeypatch.setattr(middleware, "ZENOH_ROUTER_PORT", router.getsockname()[1])
        yield router


def test_zenoh_without_its_router_is_refused_before_anything_starts(router, tmp_path, capsys):
    assert main(["run", "tracking", "--out", str(tmp_path / "run")]) == 2
    assert "ros2 run rmw_zenoh_cpp rmw_zenohd" in capsys.readouterr().err
    assert not (tmp_path / "run").exists()
    router.listen()
    assert middleware.why_no_discovery() is None


@pytest.mark.parametrize("name", ["ZENOH_SESSION_CONFIG_URI", "ZENOH_CONFIG_OVERRIDE"])
def test_zenoh_with_settings_of_its_own_is_trusted(router, monkeypatch, name):
    monkeypatch.setenv(name, "given")
    assert middleware.why_no_discovery() is None
