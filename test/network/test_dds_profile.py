"""The variables that the docs give make this Fast DDS, whichever it is, load the profile."""

import os
import re
import socket
import struct
import subprocess
import sys
from pathlib import Path

import pytest

from hps_ros.launching.supervisor import private_domain
from hps_ros.resources import config_dir
from support.namespaces import Hosts, why_no_namespaces
from support.pages import ROOT, blocks
from support.processes import PATIENCE_SECONDS, Processes, dds_profile, node_command, wait_until

PROFILE = config_dir() / "dds" / "lossy_radio.xml"
IDLE_NODE = "import rclpy; rclpy.init(); rclpy.spin(rclpy.create_node('idle'))"
LEASE_PARAMETER = struct.pack("<HH", 0x0002, 8)  # Its id and length in an RTPS announcement.
FIRST_STATUS = """
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.wait_for_message import wait_for_message
rclpy.init()
_, message = wait_for_message(DiagnosticArray, rclpy.create_node("base"), "/diagnostics")
print("heard", message.status[0].hardware_id)
"""
WHY_NOT = why_no_namespaces()
IS_HUMBLE = os.environ.get("ROS_DISTRO") == "humble"
needs_namespaces = pytest.mark.skipif(WHY_NOT is not None, reason=str(WHY_NOT))


@pytest.mark.parametrize("advice", [ROOT / "docs" / "robots.md", PROFILE], ids=["docs", "header"])
def test_the_advice_names_every_variable(advice):
    exported = re.findall(r"export (\w+_PROFILES_FILE)=", advice.read_text(encoding="utf-8"))
    assert set(exported) == set(dds_profile(PROFILE))


@pytest.mark.skipif(IS_HUMBLE, reason="Humble announces by multicast only: use Jazzy or later")
@pytest.mark.parametrize(
    ("variables", "lease"), [({}, 20), (dds_profile(PROFILE), 300)], ids=["default", "profile"]
)
def test_a_node_announces_the_profiles_lease(tmp_path, variables, lease):
    if "fastrtps" not in pytest.importorskip("rclpy.utilities").get_rmw_implementation_identifier():
        pytest.skip("needs Fast DDS: set RMW_IMPLEMENTATION=rmw_fastrtps_cpp")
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


@needs_namespaces
@pytest.mark.parametrize("reach", ["SUBNET", "LOCALHOST"])
def test_a_node_keeps_the_send_buffer_and_takes_little_shared_memory(tmp_path, reach):
    wanted = 2 * min(3_407_872, int(Path("/proc/sys/net/core/wmem_max").read_text()))
    with private_domain() as domain, Processes(tmp_path, domain) as processes:
        hosts = Hosts(processes, ["robot"])
        command = node_command("agent", scenario="tracking", agent="a0")
        hosts.start("robot", command, ROS_AUTOMATIC_DISCOVERY_RANGE=reach, **dds_profile(PROFILE))
        process = Path("/proc", str(processes.running["robot"].pid))
        listening = {7000, *range(7400 + 250 * domain, 7650 + 250 * domain)}

        def all_senders_have_it():
            processes.check_alive()
            listing = ["nsenter", f"--net={process}/ns/net", "ss", "--udp", "--all", "-nmO"]
            sockets = re.findall(r":(\d+) .*,tb(\d+)", subprocess.check_output(listing, text=True))
            return {int(size) for port, size in sockets if int(port) not in listening} == {wanted}

        wait_until(all_senders_have_it, "the send buffers")
        shared = set(re.findall(r"/dev/shm/\S+$", (process / "maps").read_text(), re.MULTILINE))
        assert sum(map(os.path.getsize, shared)) < 2**20
        if reach == "LOCALHOST":
            wait_until(lambda: "sent twice" in processes.log("robot"), "the warning")


@needs_namespaces
@pytest.mark.skipif(IS_HUMBLE, reason="Humble has no static peers: use Jazzy or later")
def test_static_peers_find_each_other_where_multicast_is_dropped(tmp_path):
    path = tmp_path / "team.yaml"
    path.write_text(blocks(ROOT / "docs" / "robots.md")[0].text)
    with private_domain() as domain, Processes(tmp_path, domain) as processes:
        hosts = Hosts(processes, ["robot", "base"])
        hosts.drop_multicast()
        commands = {
            "robot": node_command("agent", scenario=path, agent="robot"),
            "base": [sys.executable, "-c", FIRST_STATUS],
        }
        for name, command in commands.items():
            peers = "192.0.2.1;192.0.2.2"
            hosts.start(name, command, ROS_STATIC_PEERS=peers, **dds_profile(PROFILE))
        assert processes.wait("base") == 0
        assert "heard robot" in processes.log("base")
