"""Real processes on one clock, which are held up, never blame the clocks."""

import json
import signal
from pathlib import Path

import pytest

from support.processes import dds_profile, node_command

RATE_HZ = 20
# Mail in shared memory is thrown away while its reader is stopped.
OVER_UDP = dds_profile(Path(__file__).parents[1] / "support" / "loopback_udp.xml")


@pytest.mark.slow
@pytest.mark.parametrize("profile", ["robust", "relay"])
def test_a_stall_is_reported_as_missed_rounds(observer, processes, write, profile):
    pair = {"agents": ["a", "b"], "links": [["a", "b"], ["b", "a"]]}
    document = {
        "format": 1,
        "algorithm": "information",
        "profile": profile,
        "rate_hz": RATE_HZ,
        "max_skew": 4,
        "link_timeout": 8,
        "target": {"model": "constant_velocity_2d"},
        "observations": {"live": True},
        "clusters": [pair, {"agents": ["c"]}],
    }
    path, newest = write("team.yaml", json.dumps(document)), observer.statuses.newest
    held = node_command("host", scenario=path, agents=["b"], services=["parameter_server"])
    processes.start("held", held, **OVER_UDP)
    processes.start("free", node_command("host", scenario=path, agents=["a", "c"]), **OVER_UDP)

    def heard():
        return float(newest["b"].values.get("link/a/delivered", 0)) if "b" in newest else 0

    observer.until(lambda: heard() and "a" in newest and "server" in newest, "the team")
    processes.signal("held", signal.SIGSTOP)
    until = newest["a"]["rounds_run"] + 2 * RATE_HZ
    observer.until(lambda: newest["a"]["rounds_run"] >= until, "rounds without the held process")
    processes.signal("held", signal.SIGCONT)
    observer.until(lambda: newest["b"]["missed_rounds"] >= RATE_HZ, "the missed rounds")
    observer.until(lambda: newest["server"]["rejected_messages/too_late"], "the late reports")
    for name in ("a", "b", "c", "server"):
        assert not observer.statuses.shown[name] & {"clock_skew", "clock_jumps"}
        assert not newest[name]["rejected_messages/clock_skew"]
    assert "clock" not in processes.log("held") + processes.log("free")
    assert "overloaded" in processes.log("held")
