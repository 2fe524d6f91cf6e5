"""`hps check`, `compare`, `plan` and `sweep` under relay."""

import re

import numpy as np
import pytest

from hps_ros import load_scenario
from hps_ros.core.relay.gossip_agent import GossipAgent
from hps_ros.core.relay.wire import GossipWire
from hps_ros.sim.engine import Simulation
from hps_ros.studies.compare import contenders
from hps_ros.studies.relay_description import broadcast_size
from support.runs import summary_of
from support.setups import LARGE_NETWORK, scenario_for

ONE_WAY = "clusters=[{name: chain, agents: [a, b], links: [[a, b], [b, c]]}, {agents: [c, d]}]"


def test_check_makes_none_of_push_sums_claims_and_names_a_split_cluster(hps):
    printed = hps("check", "tracking", "--set=profile=relay", f"--set={ONE_WAY}")
    assert "3 links within them and 1 between" in printed
    assert "not connected chain:" in printed
    assert "chain 2 split a" in printed
    assert not any(claim in printed for claim in ("D*", "B =", "bound"))
    assert "67% of the links within clusters are in range" in hps("check", "fleet")


@pytest.mark.parametrize("task", ["consensus", "estimation"])
def test_check_gives_the_size_of_real_sums(task):
    pytest.importorskip("rclpy")
    from benchmarks.profiles import broadcast_bytes

    mixing = {"generate": "random", "rows": 2}  # so that few numbers are zero
    clusters = LARGE_NETWORK | {"count": 2}
    scenario = scenario_for(task, profile="relay", clusters=clusters, sensors=mixing)
    assert broadcast_size(scenario)[0] == pytest.approx(broadcast_bytes(scenario), rel=0.1)


def test_check_and_the_summary_give_the_bytes_of_encoded_sightings(hps, monkeypatch, tmp_path):
    scenario = load_scenario("crowd", {"rounds": 20})
    wire, sizes, broadcast = GossipWire(scenario.design), {}, GossipAgent.broadcast

    def measured(agent):
        packet = broadcast(agent)
        sizes[agent.round, agent.name] = len(b"".join(wire.encode(packet, agent.life)))
        return packet

    with monkeypatch.context() as patch:
        patch.setattr(GossipAgent, "broadcast", measured)
        simulation = Simulation(scenario)
        simulation.relay.count_bytes()  # so that those who go unheard send too
        for _ in range(scenario.rounds):
            simulation.step()
    printed = hps("check", "crowd", "--set=rounds=20")
    late = [size for (round_, _), size in sizes.items() if round_ > 10]
    assert f"{np.mean(late):,.0f} bytes a broadcast" in printed
    assert "rounds 11 to 20" in printed
    hps("sim", "crowd", "--set=rounds=20", "--out", tmp_path, "--no-report")
    sent = summary_of(tmp_path)["bytes_per_second"]
    assert sent == pytest.approx(simulation.relay.bytes_per_second, abs=0.1)
    assert sent > 20 * np.mean(list(sizes.values()))  # with the reports


def test_plan_and_check_say_what_a_radio_costs(hps, tmp_path):
    (graph := tmp_path / "pair.csv").write_text("a,b\n")
    printed = hps("plan", graph, "--out", tmp_path / "plan.yaml", "--set=radio.bytes_per_second=60")
    held, free = re.search(r"this radio \d+ ([\d.]+) no limit \S+ ([\d.]+)", printed).groups()
    assert float(held) > float(free)
    assert "an agent needs" in hps("check", tmp_path / "plan.yaml")


def test_compare_sets_push_sum_beside_relay(hps, tmp_path):
    hps("compare", "fleet", "--set=rounds=80", "--out", tmp_path, "--no-report")
    methods = {method["name"]: method for method in summary_of(tmp_path)["methods"]}
    assert methods["hierarchical"]["label"] == "relay"
    bound, *ranked = [
        methods[name]["rmse"] for name in ("bound", "hierarchical", "push_sum", "flat")
    ]
    assert ranked[0] == pytest.approx(bound, rel=0.02)
    assert ranked == sorted(ranked)


def test_compare_says_why_push_sum_cannot_run():
    methods, warnings = contenders(load_scenario("tracking", ["profile=relay", ONE_WAY]))
    assert {"push_sum", "flat", "no_running_sums"}.isdisjoint(method.name for method in methods)
    assert "not strongly connected" in warnings[0]


def test_a_plan_for_relay_keeps_the_links_between_clusters(hps, tmp_path):
    (tmp_path / "graph.csv").write_text("a,b\nb,c\nc,a\nc,d\nd,e\ne,f\nf,d\n")
    plan = tmp_path / "plan.yaml"
    hps("plan", tmp_path / "graph.csv", "--clusters=2", "--set=profile=relay", "--out", plan)
    assert "12 links within them and 2 between" in hps("check", plan)
