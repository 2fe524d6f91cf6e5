"""Each node as a program of its own, started in any order."""

import itertools

import numpy as np
import pytest
from rosgraph_msgs.msg import Clock

from hps_ros import load_scenario, simulate
from hps_ros.msg import Truth
from hps_ros.nodes.shared.wire import nanoseconds_of, time_message
from hps_ros.scenario.loader import dump_document
from support.processes import node_command, wait_until
from support.relay import THROUGH_RELAY, Relay
from support.runs import errors_of, summary_of
from support.setups import rms
from support.teams import EAST, TRACKING, WEST

ROUNDS = 60


def start_in_turn(observer, order, agents_words=(), **shared):
    """Returns the scenario and the run folder."""
    processes = observer.processes
    path, out = processes.folder / "team.yaml", processes.folder / "out"
    path.write_text(dump_document({**TRACKING, "rounds": ROUNDS}))
    own = {
        "recorder": {"out": out},
        "target_simulator": {"wait_for_agents": True, "wait_for_recorder": True},
        "host": {"agents": EAST + WEST},
    }
    for node in order:
        words = agents_words if node == "host" else ()
        command = node_command(node, *words, scenario=path, **shared, **own.get(node, {}))
        processes.start(node, command)
        service = f"/{'b2/agent' if node == 'host' else node}/get_parameters"
        if node != order[-1]:
            services = observer.node.get_service_names_and_types
            observer.until(lambda name=service, found=services: name in dict(found()), node)
    return load_scenario(path), out


def finish(processes, out):
    assert processes.wait("recorder") == processes.wait("target_simulator") == 0
    assert summary_of(out)["status"] == "complete"
    return errors_of(out, 2)


@pytest.mark.slow
def test_lockstep_gives_the_same_numbers_with_a_late_server_and_lost_replies(observer):
    relay, replies = Relay(observer.node, lockstep=True), itertools.count()
    relay.on_reply = lambda send: next(replies) % 13 and send()
    order = ["host", "target_simulator", "recorder", "parameter_server"]
    scenario, out = start_in_turn(observer, order, THROUGH_RELAY, lockstep=True)
    recorder = observer.processes.running["recorder"]
    wait_until(lambda: recorder.poll() is not None, "the last round", lambda: observer.spin(0.05))
    _, errors = finish(observer.processes, out)
    np.testing.assert_allclose(errors, simulate(scenario).errors(2).ravel(), rtol=0, atol=1e-9)


@pytest.mark.slow
def test_every_node_follows_simulated_time_when_the_agents_start_last(observer):
    order = ["recorder", "target_simulator", "parameter_server", "host"]
    observer.follow("b2")
    scenario, out = start_in_turn(observer, order, use_sim_time=True)
    clock, period = observer.node.create_publisher(Clock, "/clock", 1), scenario.design.period_ns
    truths = observer.collect(Truth, "/truth")
    times = itertools.count(1000 * period, period // 4)
    running, now = observer.processes.running, [0]

    def tick():
        # Once the run is on, the clock waits for the agents.
        heard = observer.estimates["b2"]
        if not truths or not heard or now[0] < nanoseconds_of(heard[-1].header.stamp) + 3 * period:
            now[0] = next(times)
        clock.publish(Clock(clock=time_message(now[0])))
        # Discovery takes wall time, and until it is done the west knows nothing of x.
        observer.spin(0.1 if truths and (not heard or heard[-1].covariance[0] > 1) else 0.004)

    wait_until(lambda: running["recorder"].poll() is not None, "the recorder to finish", tick)
    wait_until(lambda: running["target_simulator"].poll() is not None, "the simulator", tick)
    rounds, errors = finish(observer.processes, out)
    assert nanoseconds_of(truths[-1].header.stamp) < now[0] < 10**12
    assert (rounds > 40).sum() > 60
    assert rms(errors[rounds > 40]) < 1.0  # the target is 40 m from where it began
