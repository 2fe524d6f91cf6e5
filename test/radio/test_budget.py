"""A simulated team on a radio: its limits hold, and its estimates stay honest."""

from collections import defaultdict

import numpy as np
import pytest

from hps_ros import InputError, load_scenario, simulate
from hps_ros.core.models.detection import Detection, Linear
from hps_ros.core.relay.budget import Allowance
from hps_ros.core.relay.holders import make_agent
from hps_ros.core.relay.link import Link, for_agent
from hps_ros.sim.engine import Simulation

SMALL = {"profile": "relay", "clusters": {"generate": "ring", "count": 2, "size": 2}}


@pytest.mark.parametrize(("rate", "size", "latency"), [(125, 32, 0), (600, 100, 0.3)])
def test_nobody_passes_the_limits_and_the_target_is_tracked(rate, size, latency, monkeypatch):
    sent, spend = defaultdict(list), Allowance.spend

    def watched(allowance, *packets):
        sent[allowance] += map(len, packets)
        assert sum(sent[allowance]) <= rate * simulation.round / 20
        return spend(allowance, *packets)

    monkeypatch.setattr(Allowance, "spend", watched)
    radio = {"bytes_per_second": rate, "packet_bytes": size, "latency": latency}
    simulation, scores = Simulation(load_scenario("tracking", {**SMALL, "radio": radio})), []
    for _ in range(240):
        simulation.step()
        found = simulation.agents.estimates()
        errors = (found.state - simulation.truth)[:, :2, None]
        scores.append((errors * np.linalg.solve(found.covariance[:, :2, :2], errors)).sum((1, 2)))
    assert len(sent) == 5  # with the server
    assert max(map(max, sent.values())) <= size
    assert 0.9 * rate < simulation.relay.bytes_per_second <= rate
    assert np.mean(np.array(scores) < 5.991) > 0.9
    assert found.covariance[:, [0, 1], [0, 1]].max() < 4  # each cluster sees one axis only


def test_a_static_state_trickles_across_and_ends_exact(tmp_path):
    rng, names = np.random.default_rng(0), ("a0", "a1", "a2", "a3")
    h, y = rng.normal(size=(16, 6)), rng.normal(size=16)
    lines = ["time,agent,y,variance," + ",".join(f"h{n}" for n in range(6))]
    lines += [",".join(map(str, (0.05, names[n % 4], y[n], 1, *h[n]))) for n in range(16)]
    (tmp_path / "seen.csv").write_text("\n".join(lines) + "\n")
    keys = {
        "format": 1,
        "algorithm": "information",
        "rounds": 300,
        "target": {"dimension": 6},
        "observations": {"file": str(tmp_path / "seen.csv")},
        "loss": {"model": "bernoulli", "probability": 0.3},
        "radio": {"bytes_per_second": 2000, "packet_bytes": 160},
    }
    result = simulate(load_scenario(keys | SMALL), 5)
    exact = np.linalg.lstsq(h, y, rcond=None)[0]
    assert not np.allclose(result.estimates[0], exact)
    assert np.allclose(result.estimates[-1], exact, atol=1e-9)


def play(clocks, delay_of):
    """Three agents that all hear each other. Each sees a target that moves at 1 m/s."""
    keys = {"profile": "relay", "radio": {}, "target.prior_variance": None}
    design = load_scenario("tracking", keys).design
    agents = [make_agent(design, f"r{n}", "c", n + 1, at) for n, at in enumerate(clocks)]
    links, air = [Link(design) for _ in agents], []
    for now in range(1, 81):
        for number, (agent, link) in enumerate(zip(agents, links, strict=True)):
            seen = Detection("eye", 0, np.full(2, now / 20), np.full(2, 0.01), Linear(np.eye(2, 4)))
            agent.begin_round(agent.round + 1, [seen])
            for data in link.broadcast(agent):
                air += [(now + delay_of(now, number, n), n, data) for n in {0, 1, 2} - {number}]
        for _, number, data in [each for each in air if each[0] == now]:
            agent = agents[number]
            packet = links[number].wire.decode(data, agent.round).packet
            agent.receive(for_agent(packet, agent.name, "c", False)[1])
    return [agent.estimate() for agent in agents]


def test_clocks_that_differ_by_hours_change_nothing():
    def delay_of(now, sender, receiver):
        return (now * 7 + sender + 2 * receiver) % 3 * (now > 1)

    shared, apart = play([0, 0, 0], delay_of), play([10**10, 123, 65_500], delay_of)
    for one, other in zip(shared, apart, strict=True):
        assert np.allclose(one.state, [4, 4, 1, 1], atol=0.01)
        assert np.allclose(one.covariance, other.covariance, rtol=0.02)
        assert np.allclose(one.state, other.state, atol=1e-3)


def test_a_latency_that_was_not_stated_counts_nothing_twice():
    best = play([0, 0, 0], lambda *_: 0)
    late = play([5000, 0, 70_000], lambda _, sender, receiver: (sender + receiver) % 3)
    for one, other in zip(best, late, strict=True):
        assert other.covariance[0, 0, 0] >= 0.98 * one.covariance[0, 0, 0]


@pytest.mark.parametrize(
    ("source", "changes", "words"),
    [
        ("tracking", {"radio": {}}, "needs profile: relay"),
        ("lora", {"radio.packet_bytes": 31}, "at least 32"),
        ("underwater", {"radio.key_file": "team.key"}, "16 sign or frame"),
        ("lora", {"radio.peers": ["nowhere"]}, "HOST:PORT"),
        ("lora", {"radio.carrier": "pigeon"}, "carrier"),
        ("lora", {"radio.bytes_per_second": 0.01}, "Lower rate_hz"),
    ],
)
def test_a_radio_that_cannot_work_is_refused(source, changes, words):
    with pytest.raises(InputError, match=words):
        load_scenario(source, changes)
