"""Runs a simulation into a run folder."""

from collections.abc import Callable
from itertools import compress
from pathlib import Path

import numpy as np

from hps_ros.core.arrays import Ints
from hps_ros.core.estimation.estimates import Estimates
from hps_ros.formats.runs.folder import read_summary, write_summary
from hps_ros.scenario.model import Scenario
from hps_ros.sim.central import CentralFilter
from hps_ros.sim.engine import Simulation, is_recorded
from hps_ros.sim.faulty_sensors import FaultySensorLog
from hps_ros.sim.innovations.judge import add_innovations
from hps_ros.sim.lost_target import LostTargetLog
from hps_ros.sim.misfits import Misfits
from hps_ros.sim.outages import Event
from hps_ros.sim.run_writer import CentralTrack, RunWriter, add_doubt
from hps_ros.sim.world import World

_ROUNDS_BETWEEN_SAVES = 1_000
_DISAGREE = "sightings_disagree"


@np.errstate(all="ignore")  # the summary says so if the estimates diverge
def record_simulation(
    simulation: Simulation,
    folder: Path,
    every: int,
    on_progress: Callable[[int], None],
    should_stop: Callable[[], bool],
) -> None:
    scenario = simulation.scenario
    writer = RunWriter(folder, scenario, "sim", every)
    follow = _follow_one_target if scenario.design.tracks is None else _follow_tracks
    take_round = follow(simulation, writer)
    takeovers, faulty_sensors = None, FaultySensorLog(simulation)
    if scenario.design.profile_traits.relays:
        from hps_ros.sim.speakers import TakeoverLog  # which loads SciPy

        takeovers = TakeoverLog(simulation)
    if simulation.relay is not None:
        simulation.relay.count_bytes()

    def save(status: str) -> None:
        writer.sent[:], writer.delivered[:] = _sent(simulation), simulation.agents.deliveries
        while simulation.events:
            writer.add_event(simulation.events.pop(0))
        writer.set_dropped(simulation.dropped())
        if simulation.relay is not None:
            writer.summary["bytes_per_second"] = round(simulation.relay.bytes_per_second, 1)
        writer.save(status)
        on_progress(simulation.round)

    status = "failed"
    try:
        stopping = False
        while simulation.round < scenario.rounds and not stopping:
            simulation.step()
            if takeovers is not None:
                takeovers.step()
            faulty_sensors.step()
            stopping = should_stop()
            take_round(
                recorded := stopping or is_recorded(simulation.round, every, scenario.rounds)
            )
            _add_calibration(writer, simulation, recorded)
            if writer.save_is_due():
                save("running")
        status = "complete" if simulation.round == scenario.rounds else "interrupted"
    finally:
        save(status)
    add_innovations(writer.summary, scenario)
    write_summary(folder, writer.summary)


def _follow_one_target(simulation: Simulation, writer: RunWriter) -> Callable[[bool], None]:
    """Gives what to call after each round, with whether that round is recorded."""
    central = CentralFilter(
        simulation.scenario.design, simulation.observations, simulation.detections
    )
    misfits = Misfits(simulation.scenario.design)
    lost_target, has_lists = LostTargetLog(simulation), simulation.scenario.has_lists

    def take_round(recorded: bool) -> None:
        central.step(simulation.observations, simulation.detections)
        lost_target.step()
        if has_lists:
            up = simulation.outages.agents_up
            simulation.events += simulation.matching.events(simulation.round, up)
        if recorded:
            _add_round(writer, simulation)
            writer.central.add(simulation.round, state := central.estimate(), simulation.truth)
            for name in misfits.add(central, state, simulation.observations, simulation.detections):
                simulation.events.append(Event(simulation.round, _DISAGREE, name, "begins"))

    return take_round


def _follow_tracks(simulation: Simulation, writer: RunWriter) -> Callable[[bool], None]:
    return lambda recorded: writer.add_tracks(
        simulation.round, simulation.tracks(), simulation.targets, recorded
    )


def _add_calibration(writer: RunWriter, simulation: Simulation, recorded: bool) -> None:
    asking = simulation.scenario.design.calibration.unknowns
    for agent in compress(simulation.gossip_agents(), simulation.outages.agents_up):
        status = agent.calibration.status()
        if agent.name in asking:
            writer.calibration.add(simulation.round, agent.name, status, recorded)
        elif status.misalignment is not None:
            writer.calibration.advise(agent.name, status.misalignment.advice(agent.name))


def _sent(simulation: Simulation) -> Ints | int:
    """By link. Every agent broadcasts in every round, but not to other clusters."""
    return simulation.round - (0 if simulation.relay is None else simulation.relay.idle_rounds)


def _add_round(writer: RunWriter, simulation: Simulation) -> None:
    up, every = simulation.outages.agents_up.nonzero()[0], simulation.agents.estimates()
    kept = up if len(up) < len(every.state) else slice(None)  # which copies no covariances
    estimates = Estimates(
        every.state[kept],
        None if every.covariance is None else every.covariance[kept],
        None if every.running_mean is None else every.running_mean[kept],
    )
    writer.add_round(simulation.round, up, estimates, simulation.truth)


def add_central_track(folder: Path, scenario: Scenario, every: int, rounds: int) -> None:
    """Write central.csv for a run of the nodes, from the same observations."""
    if scenario.design.tracks is not None:
        return
    misfits, summary = Misfits(scenario.design), read_summary(folder)
    world, track = World(scenario), CentralTrack(folder, scenario)
    central = CentralFilter(scenario.design, world.next()[0], world.detections)
    for round_ in range(1, rounds + 1):
        observations, truth = world.next()
        central.step(observations, world.detections)
        if is_recorded(round_, every, rounds):
            track.add(round_, state := central.estimate(), truth)
            for name in misfits.add(central, state, observations, world.detections):
                add_doubt(summary, _DISAGREE, name)
        if round_ % _ROUNDS_BETWEEN_SAVES == 0 or round_ == rounds:
            track.table.save()
    write_summary(folder, {**summary, **track.figures()})
