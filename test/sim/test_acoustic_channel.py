"""The underwater channel."""

from itertools import islice

import numpy as np
import pytest

from hps_ros import simulate
from hps_ros.sim.acoustic import AcousticChannel
from hps_ros.sim.loss import deliveries
from support.setups import scenario_for

DURATION = 0.1


def channel_scenario(places, rate_hz=1, **loss):
    """Everyone has a link to and from the first agent."""
    names = [f"a{number}" for number in range(len(places))]
    links = [ends for name in names[1:] for ends in ([name, "a0"], ["a0", name])]
    return scenario_for(
        "consensus",
        rate_hz=rate_hz,
        clusters=[{"agents": names, "links": links}],
        agents={name: {"position": list(at)} for name, at in zip(names, places, strict=True)},
        loss={"model": "acoustic", "packet_duration": DURATION, "send_rate": 0.1, **loss},
    )


def received(places, packets, **loss):
    """(sender, receiver, time) of what gets through, of packets given as (sender, start)."""
    scenario = channel_scenario(places, **loss)
    network, (senders, starts) = scenario.design.network, zip(*packets, strict=True)
    links, ends = AcousticChannel(scenario).receptions(np.array(senders), np.array(starts, float))
    return {
        (network.senders[link], network.receivers[link], round(end, 6))
        for link, end in zip(links, ends, strict=True)
    }


@pytest.mark.parametrize("load", [0.1, 0.5, 1.0])
def test_throughput_follows_the_aloha_formula(load):
    count, rounds = 20, 25_000
    places = np.random.default_rng(0).uniform(0, 2000, (count, 2)).tolist()
    # A round as short as a packet holds one reception at most, so rounds count packets.
    scenario = channel_scenario(places, 1 / DURATION, send_rate=load / count / DURATION)
    into_first = scenario.design.network.receivers == 0
    heard = np.array(list(islice(deliveries(scenario), rounds)))[:, into_first].sum()
    # S = G·exp(−2G), less the listener's own share of the packets.
    assert heard / rounds == pytest.approx(load * np.exp(-2 * load) * 19 / 20, rel=0.06)


def test_a_packet_arrives_after_the_sound_has_travelled():
    assert received([(0, 0), (3000, 0)], [(1, 5.0)]) == {(1, 0, 7.1)}
    assert received([(0, 0), (3000, 0)], [(1, 5.0)], sound_speed=300) == {(1, 0, 15.1)}


def test_packets_collide_where_they_arrive_and_not_where_they_start():
    places = [(0, 0), (1500, 0), (3000, 0)]
    assert received(places, [(1, 0.0), (2, 0.0)]) == {(1, 0, 1.1), (2, 0, 2.1)}
    assert received(places, [(1, 1.05), (2, 0.0)]) == set()


def test_a_modem_cannot_hear_while_it_sends():
    assert received([(0, 0), (1500, 0)], [(1, 0.0), (0, 0.95)]) == {(0, 1, 2.05)}


def test_any_scenario_can_run_under_water():
    clusters = {"generate": "random_geometric", "count": 2, "size": 4, "spacing": 500}
    loss = {"model": "acoustic", "packet_duration": DURATION, "send_rate": 0.2}
    near, everywhere = (
        scenario_for("consensus", clusters=clusters, rate_hz=0.1, loss={**loss, **reach})
        for reach in ({"interference_range": 300}, {})
    )
    shares = [np.mean(list(islice(deliveries(s), 1000))) for s in (near, everywhere)]
    assert 0.5 < shares[1] < shares[0] < 0.9
    assert simulate(everywhere).errors()[-1].max() < 1e-6
