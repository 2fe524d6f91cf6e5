"""Real agents that share no ROS graph, over UDP, a damaged serial line and a modem's topics."""

import json
import os
import random
import select
import sys
import threading
import time
import tty
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import yaml

from hps_ros import load_scenario, simulate
from hps_ros.radio.key import write_key
from support.namespaces import Hosts, why_no_namespaces
from support.processes import Processes, wait_until

pytestmark = pytest.mark.slow

RATE = 10
TEAM = {
    "format": 1,
    "algorithm": "information",
    "profile": "relay",
    "rate_hz": RATE,
    "rounds": 10_000,
    "target": {"model": "constant_velocity_2d", "noise_density": 0.1},
    "sensors": {"generate": "one_axis", "variance": 0.04},  # so none can track alone
}


class Robots:
    def __init__(self, folder, clusters):
        self.folder, self.origin = folder, int(time.time() * RATE)
        self.keys = {**TEAM, "clusters": [{"name": c, "agents": a} for c, a in clusters.items()]}

    def command(self, name, radio, *ros_words):
        path = self.folder / f"{name}.yaml"
        path.write_text(yaml.safe_dump({**self.keys, "radio": radio}))
        robot = Path(__file__).with_name("robot.py")
        words = str(robot), str(path), name, str(self.origin)
        return [sys.executable, *words, "--ros-args", "-p", "inject_loss:=false", *ros_words]

    def said(self, name, field):
        path = self.folder / f"{name}.jsonl"
        lines = path.read_text().split("\n")[:-1] if path.exists() else []
        return [line for line in map(json.loads, lines) if field in line]

    def fixes(self, name):
        """Estimates by round, where both axes are known."""
        states = {line["round"]: line["state"] for line in self.said(name, "state")}
        return {round_: x for round_, x in states.items() if max(x[4], x[8]) < 1}

    def until_all_track(self, processes, names, rounds):
        def is_done():
            processes.check_alive()
            return all(len(self.fixes(name)) >= rounds for name in names)

        wait_until(is_done, "every robot to track", lambda: time.sleep(0.3))

    def errors(self, names, rounds, **changes):
        """In the last rounds: the robots' RMSE, the simulator's, and the ellipses' coverage."""
        fixes = [self.fixes(name) for name in names]
        shared = sorted(set.intersection(*map(set, fixes)))[-rounds:]
        keys = {**self.keys, "rounds": shared[-1], **changes}
        result, rows = simulate(load_scenario(keys)), np.array(shared) - 1
        found = np.array([[own[round_] for own in fixes] for round_ in shared])
        errors = found[:, :, :2] - result.truth[rows, None, :2]
        scores = (errors**2 / found[:, :, [4, 8]]).sum(axis=2)
        real, simulated = np.square(errors).sum(axis=2), result.errors(2)[rows] ** 2
        return real.mean() ** 0.5, simulated.mean() ** 0.5, np.mean(scores < 5.991)


@pytest.mark.parametrize(("address", "rounds"), [("192.0.2.255", 40)])
def test_robots_in_their_own_namespaces_and_domains_track_over_udp(tmp_path, address, rounds):
    if reason := why_no_namespaces():
        pytest.skip(reason)
    write_key(key := tmp_path / "team.key")
    radio = {"bytes_per_second": 600, "key_file": str(key)}
    robots, names = Robots(tmp_path, {"x": ["a", "c"], "y": ["b"]}), ["a", "b", "c"]
    with Processes(tmp_path, 60) as processes:
        hosts = Hosts(processes, names)
        hosts.impair(30)
        for domain, name in enumerate(names, start=61):
            if name == "c":  # the newcomer
                robots.until_all_track(processes, "ab", 1)
            udp = {**radio, "carrier": "udp", "peers": [f"{address}:47400"]}
            hosts.start(name, robots.command(name, udp), ROS_DOMAIN_ID=str(domain))
        robots.until_all_track(processes, names, 10)
        began = time.monotonic()
        hosts.start_counting()
        robots.until_all_track(processes, names, 10 + rounds)
        counted = [x for x in hosts.counted() if x.port == 47400]
        rate = sum(x.size * x.count for x in counted) / (time.monotonic() - began) / len(names)
    wait = min(robots.fixes("c")) - robots.said("c", "state")[0]["round"]
    links = [[one, other] for one in names for other in names if one != other]
    robots.keys["clusters"][0]["links"] = [link for link in links if link[0] != "b"]
    robots.keys["clusters"][1]["links"] = [link for link in links if link[0] == "b"]
    lossy = {"loss": {"model": "bernoulli", "probability": 0.3}, "faults": [{"server_down": True}]}
    real, simulated, coverage = robots.errors(names, rounds, radio=radio, **lossy)
    print(f"{wait=} {rate=} {real=} {simulated=} {coverage=}")
    assert wait <= 2 * RATE
    assert 400 < rate <= 660
    assert real < 1.5 * simulated  # over so few rounds, and with other losses
    assert coverage > 0.8


@contextmanager
def damaged_line():
    """The two ends of a serial line that alters or drops one byte in 300."""
    pairs, rng, done = [os.openpty(), os.openpty()], random.Random(0), threading.Event()
    other = {pairs[0][0]: pairs[1][0], pairs[1][0]: pairs[0][0]}

    def carry():
        while not done.is_set():
            for end in select.select(list(other), [], [], 0.1)[0]:
                data = bytearray(os.read(end, 300))
                if (at := rng.randrange(300)) < len(data):
                    data[at : at + 1] = rng.randbytes(rng.randrange(2))
                if select.select([], [other[end]], [], 0)[1]:
                    os.write(other[end], data)

    for _, port in pairs:
        tty.setraw(port)
    (thread := threading.Thread(target=carry, daemon=True)).start()
    try:
        yield [os.ttyname(port) for _, port in pairs]
    finally:
        done.set()
        thread.join()
        for descriptor in (*pairs[0], *pairs[1]):
            os.close(descriptor)


def test_a_robot_joins_a_damaged_serial_line_to_a_modems_topics(tmp_path):
    robots, names = Robots(tmp_path, {"y": ["a"], "x": ["b", "c"]}), ["a", "b", "c"]
    air = "-r", "radio/send:=/air", "-r", "radio/receive:=/air"
    domain = int(os.environ["ROS_DOMAIN_ID"])
    with damaged_line() as ends, Processes(tmp_path, domain) as processes:
        both = {"carrier": ["serial", "topics"], "device": ends[1]}
        processes.start("a", robots.command("a", {"carrier": "serial", "device": ends[0]}))
        processes.start("b", robots.command("b", both, *air))
        processes.start("c", robots.command("c", {"carrier": "topics"}, *air))
        robots.until_all_track(processes, names, 50)
    real, simulated, coverage = robots.errors(names, 30)
    print(f"{real=} {simulated=} {coverage=}")
    assert real < 0.4
    assert coverage > 0.8
    for name in "ab":
        values = robots.said(name, "values")[-1]["values"]
        causes = {key.partition("/")[2] for key in values if key.startswith("rejected_messages/")}
        assert causes - {"too_late"} == {"damaged"}  # none reached the decoder
