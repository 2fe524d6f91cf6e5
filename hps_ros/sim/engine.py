"""Runs every agent and the server in one process, a round at a time."""

from collections import Counter
from dataclasses import dataclass, field
from itertools import compress
from typing import TYPE_CHECKING, cast

import numpy as np

from hps_ros.core.arrays import Bools, Floats, Ints
from hps_ros.core.association.shown import Tracks
from hps_ros.core.estimation.linearising import with_detections
from hps_ros.core.models.detection import TeamDetections
from hps_ros.core.models.motion import Motion
from hps_ros.core.models.observations import Observations
from hps_ros.core.teams import make_fusion, make_team
from hps_ros.errors import InputError
from hps_ros.scenario.crowd import TrueTargets
from hps_ros.scenario.model import Scenario
from hps_ros.sim.cues import TeamLocators
from hps_ros.sim.loss import deliveries, server_deliveries
from hps_ros.sim.matching import Matching
from hps_ros.sim.outages import Event, Outages
from hps_ros.sim.world import World

if TYPE_CHECKING:  # importing relay loads SciPy, which push-sum does without
    from hps_ros.core.relay.gossip_agent import GossipAgent
    from hps_ros.core.relay.team import RelayTeam


class Simulation:
    """After each `step`, `observations`, `detections`, `truth` and the estimates are the round's.

    `start_round` sets the team's clock, as if it had been switched on that many rounds late.
    """

    def __init__(self, scenario: Scenario, start_round: int = 0) -> None:
        if scenario.live:
            raise InputError(
                f"{scenario.path or scenario.name}: observations.live: there are no robots in a "
                "simulation. Give observations.file, or remove `observations` to simulate sensors."
            )
        self.scenario = scenario
        self.round = 0
        self.agents = make_team(scenario.design, start_round)
        relays = scenario.design.profile_traits.relays
        self.relay = cast("RelayTeam", self.agents) if relays else None  # the same team
        self.fusion = make_fusion(scenario.design, self.agents)
        self.outages = Outages(scenario)
        self.events: list[Event] = []
        self._dropped_in_past_lives: Counter[str] = Counter()
        self._locators = TeamLocators(scenario.design)
        self.matching = Matching(scenario.design, self.agents)
        self._world = World(scenario)
        self._deliveries = deliveries(scenario)
        self._server_deliveries = server_deliveries(scenario)
        self.observations, self.truth = self._world.next()
        self.detections = self._world.detections
        guided = self._locators.guided(self.agents.round, self.detections)
        if self.relay is None:
            self.agents.observe_start(self._as_rows(guided, None))
        else:
            self.relay.observe_start(self.observations, guided)

    def step(self) -> None:
        self.round += 1
        agents, outages = self.agents, self.outages
        if self.scenario.faults:
            self._play_faults()
        self.observations, self.truth = self._world.next()
        self.detections = self._world.detections
        delivered = next(self._deliveries)
        if outages.any():
            delivered = delivered & outages.links_up
            self.observations = self.observations[outages.agents_up[self.observations.agent]]
            up = outages.agents_up
            self.detections = {agent: own for agent, own in self.detections.items() if up[agent]}
        if self.round == 1 and self.scenario.design.exchanges_at_start:
            agents.deliver(delivered.nonzero()[0])
            agents.deliveries[:] = 0
        guided = self._locators.guided(agents.round + 1, self.detections)
        if self.relay is None:
            agents.begin_round(agents.round + 1, self._as_rows(guided, self.scenario.design.motion))
        else:
            self.relay.begin_round(agents.round + 1, self.observations, guided)
        agents.deliver(delivered.nonzero()[0])
        agents.finish_round()
        report_arrives, answer_arrives = next(self._server_deliveries)
        if not (radio := self._locators.radio).is_idle:
            reach = outages.reach_server
            radio.exchange(agents.round, delivered, reach & report_arrives, reach & answer_arrives)
        design = self.scenario.design
        if agents.round % design.fusion_period == 0 or design.radio is not None:
            self._fuse(report_arrives, answer_arrives)

    @property
    def targets(self) -> TrueTargets | None:
        """With tracks, the round's truth."""
        return self._world.targets

    def tracks(self) -> dict[str, Tracks]:
        """With tracks, what each agent that is up shows."""
        up = compress(self.gossip_agents(), self.outages.agents_up)
        return {agent.name: agent.tracks() for agent in up}

    def dropped(self) -> Counter[str]:
        """The detections that the agents' trackers have left out, by cause."""
        counts = (agent.tracker.dropped for agent in self.gossip_agents())
        return sum(counts, self._dropped_in_past_lives)

    def gossip_agents(self) -> "list[GossipAgent]":
        """Every agent, if they relay sightings, and otherwise none."""
        if self.relay is None or not self.scenario.design.relays_sightings:
            return []
        return cast("list[GossipAgent]", self.relay.agents)

    def _as_rows(self, detections: TeamDetections, step: Motion | None) -> Observations:
        """Push-sum takes observations about the estimate `step` on."""
        if not detections:
            return self.observations
        detections = self.matching.reduce(detections, at_start=step is None)
        motion, estimates = self.scenario.design.motion, self.agents.estimates
        return with_detections(self.observations, detections, motion, estimates, step)

    def _fuse(self, report_arrives: Bools, answer_arrives: Bools) -> None:
        if self.outages.any() or self.scenario.server_loss:
            reach = self.outages.reach_server
            self.fusion.fuse(self.agents, reach & report_arrives, reach & answer_arrives)
        else:
            self.fusion.fuse(self.agents, None, None)

    def _play_faults(self) -> None:
        agents_were_up, server_was_up = self.outages.agents_up, self.outages.server_up
        clusters_before = self.outages.cluster_of
        self.events += self.outages.move_to(self.round)
        if self.relay is not None:
            self.relay.up = self.outages.agents_up
        for agent in np.flatnonzero(self.outages.cluster_of != clusters_before).tolist():
            assert self.relay is not None  # push-sum's agents do not move
            self.relay.move(agent, int(self.outages.cluster_of[agent]))
        for agent in np.flatnonzero(self.outages.agents_up & ~agents_were_up).tolist():
            if gossiping := self.gossip_agents():
                self._dropped_in_past_lives += gossiping[agent].tracker.dropped
            self.agents.restart(agent)
            self._locators.restart(agent)
            self.matching.restart(agent)
        if self.outages.server_up and not server_was_up:
            self.fusion = make_fusion(self.scenario.design, self.agents)


@dataclass(frozen=True, eq=False)
class Result:
    """A run held in memory. Arrays go by recorded round, then agent; what is unknown is NaN."""

    agents: tuple[str, ...]
    rounds: Ints
    estimates: Floats
    truth: Floats
    covariances: Floats | None = None
    running_means: Floats | None = None
    tracks: list[dict[str, Tracks]] | None = None  # by recorded round, for the agents that are up
    true_targets: list[TrueTargets | None] | None = None
    scores: dict[str, float] = field(default_factory=dict)  # of the tracks, over all rounds
    dropped: dict[str, int] = field(default_factory=dict)  # detections left out, by cause

    def errors(self, components: int | None = None) -> Floats:
        """Each estimate's distance from the truth, over the leading components."""
        known = int(np.isfinite(self.truth).any(axis=0).sum())
        leading = slice(components or known or None)
        errors: Floats = np.linalg.norm(
            self.estimates[:, :, leading] - self.truth[:, None, leading], axis=2
        )
        return errors


def is_recorded(round_: int, every: int, last_round: int) -> bool:
    return round_ % every == 0 or round_ == last_round


def simulate(scenario: Scenario, every: int = 1) -> Result:
    """Run a scenario without ROS, keeping each `every`-th round and the last."""
    if every < 1:
        raise InputError(f"every: expected a whole number of rounds, at least 1; found {every}")
    if scenario.design.tracks is not None:
        return _simulate_tracks(scenario, every)
    simulation, result = Simulation(scenario), _empty_result(scenario, every)
    place = 0
    for round_ in range(1, scenario.rounds + 1):
        simulation.step()
        if not is_recorded(round_, every, scenario.rounds):
            continue
        estimates, up = simulation.agents.estimates(), simulation.outages.agents_up
        result.rounds[place] = round_
        result.estimates[place] = np.where(up[:, None], estimates.state, np.nan)
        if result.covariances is not None:
            result.covariances[place] = estimates.covariance
        if result.running_means is not None:
            result.running_means[place] = estimates.running_mean
        result.truth[place] = np.nan
        if simulation.truth is not None:
            result.truth[place, : len(simulation.truth)] = simulation.truth
        place += 1
    return result


def _simulate_tracks(scenario: Scenario, every: int) -> Result:
    from hps_ros.sim.crowd.scores import TeamScore  # which loads SciPy

    simulation, score, design = Simulation(scenario), TeamScore(), scenario.design
    rounds, tracks, targets = [], [], []
    for round_ in range(1, scenario.rounds + 1):
        simulation.step()
        score.add_tracks(simulation.targets, shown := simulation.tracks(), design.motion.axes)
        if is_recorded(round_, every, scenario.rounds):
            rounds.append(round_)
            tracks.append(shown)
            targets.append(simulation.targets)
    unknown = np.broadcast_to(np.nan, (len(rounds), len(design.network.agents), design.dimension))
    return Result(
        design.network.agents,
        np.array(rounds),
        unknown,
        unknown[:, 0],
        tracks=tracks,
        true_targets=targets,
        scores=score.figures(),
        dropped=dict(simulation.dropped()),
    )


def _empty_result(scenario: Scenario, every: int) -> Result:
    """Made at once, so that it is never copied, and one that is too large fails before the run."""
    design, kept = scenario.design, -(-scenario.rounds // every)
    shape = (kept, len(design.network.agents), design.dimension)
    try:
        return Result(
            design.network.agents,
            np.empty(kept, np.int64),
            np.empty(shape),
            np.empty((kept, design.dimension)),
            np.empty((*shape, design.dimension))
            if design.algorithm_traits.has_covariance
            else None,
            np.empty(shape) if design.algorithm_traits.has_running_mean else None,
        )
    except (MemoryError, ValueError):
        raise InputError(
            f"every: the results of {kept:,} rounds do not fit in memory. Raise every, or use "
            "hps sim, which writes them to disk."
        ) from None
