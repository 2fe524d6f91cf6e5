"""`hps doctor` on real processes: three robots, of which r3 has one fault."""

import json
import re
import signal
import socket
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field

import pytest
import yaml

from hps_ros.launching.supervisor import private_domain
from support import detectors
from support.processes import Processes, hps_command, node_command, wait_until
from support.releases import unpack_release

pytestmark = pytest.mark.slow

ROBOTS = ["r1", "r2", "r3"]
TEAM = {
    "format": 1,
    "algorithm": "information",
    "profile": "relay",
    "rate_hz": 5,
    "link_timeout": 10,
    "target": {"model": "constant_velocity_2d", "noise_density": 0.1},
    "clusters": [
        {
            "name": "east",
            "agents": ROBOTS,
            "links": [[a, b] for a in ROBOTS for b in ROBOTS if a != b],
        }
    ],
    "observations": {"live": True},
}
CAMERA = {"inputs": ["camera"], "camera.type": "point", "camera.topic": "detections"}
CAMERA["camera.variance"] = detectors.SIGMA**2
UDP = {"radio": {"carrier": "udp", "port": 1, "peers": ["127.0.0.1:1"], "bytes_per_second": 2000}}
_AT_ONCE = 2  # teams. With more starting together, two slow cores are rightly found overloaded.


@dataclass
class Case:
    """`found` has each finding's robots and kind, and `words` are in the output."""

    found: list
    words: str = ""
    keys: dict = field(default_factory=dict)  # of the scenario
    detector: dict = field(default_factory=dict)
    r3: dict | None = field(default_factory=dict)  # its parameters
    unsent: tuple = ()  # pairs of a sender and a receiver that it lacks among its peers
    release: str = ""
    awaited: str = ""  # a finding that takes longer to come than the doctor may listen


RELIABLE = {"qos_overrides./r3/detections.subscription.reliability": "reliable"}
CASES = {
    "healthy": Case([], "3 agents and 0 servers: all is well"),
    "healthy push-sum": Case([], keys={"profile": "robust"}),
    "healthy radio": Case([], keys=UDP),
    "missing": Case([("r3", "missing")], "Start it", r3=None),
    "other scenario": Case(
        [("r3", "other_scenario")],
        "frame is 'odom' at r3",
        detector={"frame": "odom"},
        r3={"overrides": ["frame=odom"]},
    ),
    "other version": Case([("r3", "other_version")], "earlier release", release="0.2.0"),
    "misspelt": Case(
        [("r3", "misspelt_topic")], "Did you mean /r3/detection?", detector={"topic": "detection"}
    ),
    "silent": Case([("r3", "silent")], "/r3/detections", detector={"silent": True}),
    "other type": Case([("r3", "wrong_type")], "PoseStamped", detector={"other_type": True}),
    "qos": Case([("r3", "incompatible_qos")], "qos_overrides", r3=RELIABLE),
    "transform": Case([("r3", "missing_transform")], "'lens'", detector={"frame": "lens"}),
    "clock": Case(
        [("r3", "clock_off")], "ahead of", detector={"clock": 30}, r3={"use_sim_time": True}
    ),
    "stamps": Case([("r3", "stamps_off")], "in the past", detector={"stamp": -30}),
    "one-way": Case([("r3", "one_way_link")], "does not hear r1", keys=UDP, unsent=[("r1", "r3")]),
    "dead": Case([("r3", "dead_link")], "from r1", keys=UDP, unsent=[("r1", "r3"), ("r3", "r1")]),
    "starved": Case(
        [("r1, r2, r3", "starved")],
        "Raise radio.bytes_per_second",
        keys={"radio": UDP["radio"] | {"bytes_per_second": 20}},
    ),
    "rejected": Case([("r3", "rejected")], "input camera", detector={"offset": 1e20}),
    "outliers": Case([("r3", "rejected")], "as outliers", detector={"offset": 3, "every": 3}),
    "disagrees": Case(
        [("r3", "disagrees")],
        "sensor camera",
        keys={"exclude_faulty": True},
        detector={"offset": 3},
        awaited="[disagrees]",  # Until the vote ends, the readings are only rejected.
    ),
}


def free_ports():
    with ExitStack() as stack:
        sockets = [stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in ROBOTS]
        for each in sockets:
            each.bind(("127.0.0.1", 0))
        return {robot: each.getsockname()[1] for robot, each in zip(ROBOTS, sockets, strict=True)}


@contextmanager
def running(case, folder):
    """r1 and r2 share a process."""
    scenario, ports = folder / "team.yaml", free_ports()
    scenario.write_text(yaml.safe_dump(TEAM | case.keys))
    sections = {robot: dict(CAMERA) for robot in ROBOTS}
    for robot in ROBOTS * ("radio" in case.keys):
        others = [each for each in ROBOTS if each != robot and (robot, each) not in case.unsent]
        peers = [f"127.0.0.1:{ports[each]}" for each in others]
        sections[robot] |= {"radio.port": ports[robot], "radio.peers": peers}
    sections["r3"] |= case.r3 or {}
    document = {f"/{robot}/**": {"ros__parameters": own} for robot, own in sections.items()}
    (folder / "robots.yaml").write_text(json.dumps(document))
    words = "--params-file", folder / "robots.yaml"
    with private_domain() as domain, Processes(folder, domain) as processes:
        processes.start(
            "detectors", [sys.executable, detectors.__file__, json.dumps(case.detector)]
        )
        processes.start("sound", node_command("host", *words, scenario=scenario, agents=ROBOTS[:2]))
        if case.r3 is not None:
            remaps = "-r", "__ns:=/r3", "-r", "/clock:=/r3/clock"
            command = node_command("agent", *words, *remaps, scenario=scenario)
            if case.release:
                (old := folder / "release").mkdir()
                command = ["env", "-C", str(unpack_release(case.release, old)), *command]
            processes.start("r3", command)
        yield processes, scenario
        processes.check_alive()


def examined(case, folder):
    with running(case, folder) as (processes, scenario):
        options = ["--watch"] * bool(case.awaited)
        processes.start("doctor", hps_command("doctor", scenario, *options))
        if case.awaited:
            wait_until(lambda: case.awaited in processes.log("doctor"), case.awaited)
            processes.signal("doctor", signal.SIGINT)
        status = processes.wait("doctor")
        return status, processes.log("doctor").rpartition("Heard")[2]  # the last verdict


@pytest.fixture(scope="module")
def examinations(request, tmp_path_factory):
    """Of the cases that this run has chosen."""
    pytest.importorskip("rclpy")
    chosen = [
        item.callspec.params["name"]
        for item in request.session.items
        if getattr(item, "function", None)
        is test_each_fault_is_named_with_its_robot_and_nothing_else_is
    ]
    with ThreadPoolExecutor(_AT_ONCE) as pool:
        yield {
            name: pool.submit(examined, CASES[name], tmp_path_factory.mktemp("team"))
            for name in chosen
        }
        pool.shutdown(cancel_futures=True)  # Those whose tests were skipped.


@pytest.mark.parametrize("name", CASES)
def test_each_fault_is_named_with_its_robot_and_nothing_else_is(name, examinations):
    status, output = examinations[name].result()
    found = re.findall(r"^\d+\. (.*?): .* \[(\w+)\]$", output, re.MULTILINE)
    assert found == CASES[name].found, output
    assert CASES[name].words in output
    assert status == bool(found)


def test_watch_shows_robots_and_links_until_it_is_stopped(tmp_path):
    with running(CASES["healthy"], tmp_path) as (processes, scenario):
        processes.start("doctor", hps_command("doctor", scenario, "--watch", "--seconds", "4"))
        wait_until(lambda: "all is well" in processes.log("doctor"), "a verdict")
        processes.signal("doctor", signal.SIGINT)
        assert processes.wait("doctor") == 0
        output = processes.log("doctor")
    assert re.search(r"r3 +east +sigma 0\.\d+ +0\.\d +[1-9][\d,]+ +ok", output), output
    assert re.search(r"r1 -> r3 +\d+% +0\.\d", output), output
