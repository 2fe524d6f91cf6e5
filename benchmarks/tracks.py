"""An agent's round with several targets, beside Stone Soup's tracker, and how it grows."""

import time
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
from stonesoup.dataassociator.tree import DetectionKDTreeMixIn
from stonesoup.deleter.time import UpdateTimeStepsDeleter
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.initiator.simple import MultiMeasurementInitiator
from stonesoup.measures import Mahalanobis
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import (
    CombinedLinearGaussianTransitionModel,
    ConstantVelocity,
)
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.tracker.simple import MultiTargetTracker
from stonesoup.types.detection import Detection
from stonesoup.types.state import GaussianState
from stonesoup.updater.kalman import KalmanUpdater

from benchmarks.figures import Figure, Figures
from benchmarks.teams import crowd
from hps_ros import load_scenario
from hps_ros.sim import scoring
from hps_ros.sim.baselines.labelled import LabelledCentral
from hps_ros.sim.crowd.scores import Points, TeamScore, TrackScore
from hps_ros.sim.engine import Simulation
from hps_ros.studies.traffic import measured_traffic

_ROUNDS, _SETTLED = 100, 20


def measure() -> Figures:
    seconds, mota, frames = _our_round(crowd(20))
    theirs, their_mota = min(_stone_soups_round(crowd(20), frames, tree) for tree in (False, True))
    yield Figure("an agent's round, 8 agents that each see 20 targets", 1e3 * seconds, "ms")
    yield Figure("  MOTA", mota)
    yield Figure("Stone Soup, on the scans of one of the agents", 1e3 * theirs, "ms")
    yield Figure("  MOTA", their_mota)
    yield Figure("  the agent against Stone Soup", seconds / theirs, "×", at_most=1)
    sent = measured_traffic(load_scenario(crowd(20))).agent_round
    for name in ("tags", "bearings"):
        scenario = load_scenario(name)
        ours, told = (
            scoring.score(start(scenario), scenario, 1).of_tracks
            for start in (scoring.PushSum, LabelledCentral)
        )
        yield Figure(f"{name}: MOTA", ours["mota"], at_least=0.9)
        ratio = ours["track_rmse"] / told["track_rmse"]
        yield Figure("  RMSE, against a central filter told the ids", ratio, "×", at_most=1.1)
    for targets in (50, 100, 200):
        more, mota, _ = _our_round(crowd(targets))
        yield Figure(f"{targets} targets: an agent's round", 1e3 * more, "ms")
        yield Figure("  MOTA", mota)
        yield Figure(
            "  for each target, against 20", more / seconds * 20 / targets, "×", at_most=1.2
        )
        ratio = measured_traffic(load_scenario(crowd(targets))).agent_round / sent * 20 / targets
        yield Figure("  bytes for each target, against 20", ratio, "×", at_most=1.2)
    flooded = crowd(20)
    flooded["detectors"]["clutter"] = 2000
    yield Figure(
        "20 targets and 2,000 false detections in every scan",
        1e3 * _our_round(flooded, 30)[0],
        "ms",
    )


def _our_round(document: dict[str, Any], rounds: int = _ROUNDS) -> tuple[float, float, list[Any]]:
    """Seconds, with an agent's share of the server and of the simulated world; MOTA; the scans."""
    simulation, score, seconds, frames = Simulation(load_scenario(document)), TeamScore(), 0.0, []
    for round_ in range(rounds):
        began = time.process_time()
        simulation.step()
        shown = simulation.tracks()
        if round_ >= _SETTLED:
            seconds += (time.process_time() - began) / len(shown)
            score.add_tracks(simulation.targets, shown, 2)
        frames.append((simulation.detections[0], simulation.targets))
    return seconds / (rounds - _SETTLED), score.figures()["mota"], frames


class _TreeAssociator(DetectionKDTreeMixIn, GNNWith2DAssignment):
    """Tries only the detections nearest to each track."""


def _stone_soups_round(
    document: dict[str, Any], frames: list[Any], tree: bool
) -> tuple[float, float]:
    axis = ConstantVelocity(document["target"]["noise_density"])
    predictor = KalmanPredictor(CombinedLinearGaussianTransitionModel([axis, axis]))
    model = LinearGaussian(4, (0, 2), document["detectors"]["variance"] * np.eye(2))
    updater = KalmanUpdater(model)
    hypothesiser = DistanceHypothesiser(predictor, updater, Mahalanobis(), missed_distance=4)
    associator = (
        _TreeAssociator(hypothesiser, predictor, updater, number_of_neighbours=2)
        if tree
        else GNNWith2DAssignment(hypothesiser)
    )
    prior = GaussianState(np.zeros(4), np.diag([0.0, 4.0, 0.0, 4.0]))
    initiator = MultiMeasurementInitiator(
        prior, UpdateTimeStepsDeleter(2), associator, updater, measurement_model=model, min_points=4
    )
    scans = []
    for round_, (scan, _) in enumerate(frames):
        stamp = datetime(2026, 1, 1) + timedelta(seconds=round_ / document["rate_hz"])
        places = [one.measurement for one in scan if len(one.measurement)]
        scans.append((stamp, {Detection(p, stamp, measurement_model=model) for p in places}))
    deleter = UpdateTimeStepsDeleter(5)
    tracker = iter(MultiTargetTracker(initiator, deleter, scans, associator, updater))
    score, seconds = TrackScore(), 0.0
    for round_, (_, truth) in enumerate(frames):
        began = time.process_time()
        tracks = list(next(tracker)[1])
        if round_ >= _SETTLED:
            seconds += time.process_time() - began
            positions = np.array([np.ravel(track.state_vector)[[0, 2]] for track in tracks])
            shown = Points([track.id for track in tracks], positions.reshape(-1, 2))
            score.add(Points(truth.ids, truth.states[:, :2]), shown)
    return seconds / (len(frames) - _SETTLED), score.mota
