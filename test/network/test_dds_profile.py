"""The variables that the docs give make this Fast DDS, whichever it is, load the profile."""

import os
import re
import socket
import struct
import sys

import pytest

from hps_ros.launching.supervisor import private_domain
from hps_ros.resources import config_dir
from support.pages import ROOT
from support.processes import PATIENCE_SECONDS, Processes, dds_profile

PROFILE = config_dir() / "dds" / "lossy_radio.xml"
IDLE_NODE = "import rclpy; rclpy.init(); rclpy.spin(rclpy.create_node('idle'))"
LEASE_PARAMETER = struct.pack("<HH", 0x0002, 8)  # Its id and length in an RTPS announcement.


@pytest.mark.parametrize("advice", [ROOT / "docs" / "faults.md", PROFILE], ids=["docs", "header"])
def test_the_advice_names_every_variable(advice):
    exported = re.findall(r"export (\w+_PROFILES_FILE)=", advice.read_text(encoding="utf-8"))
    assert set(exported) == set(dds_profile(PROFILE))


@pytest.mark.skipif(os.environ.get("ROS_DISTRO") == "humble", reason="announces by multicast only")
@pytest.mark.parametrize(
    ("variables", "lease"), [({}, 20), (dds_profile(PROFILE), 300)], ids=["default", "profile"]
)
def test_a_node_announces_the_profiles_lease(tmp_path, variables, lease):
    if "fastrtps" not in pytest.importorskip("rclpy.utilities").get_rmw_implementation_identifier():
        pytest.skip("the middleware is not Fast DDS")
    with (
        private_domain() as domain,
        Processes(tmp_path, domain) as processes,
        socket.socket(type=socket.SOCK_DGRAM) as peer,
    ):
        peer.bind(("127.0.0.1", 7400 + 250 * domain + 16))  # The domain's fourth participant.
        peer.settimeout(PATIENCE_SECONDS)
        processes.start("idle", [sys.executable, "-c", IDLE_NODE], **variables)
        announcement = peer.recv(65536)
        assert "XMLPARSER" not in processes.log("idle")
    start = announcement.rindex(LEASE_PARAMETER) + len(LEASE_PARAMETER)
    assert struct.unpack_from("<iI", announcement, start) == (lease, 0)
