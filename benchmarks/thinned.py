"""Real people with one scan a second from each camera, beside Stone Soup on the same scans."""

import csv
import tempfile
from collections import defaultdict
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
from stonesoup.deleter.time import UpdateTimeDeleter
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
from hps_ros import Scenario, load_scenario, simulate
from hps_ros.sim.crowd.scores import Points, TrackScore
from hps_ros.sim.world import World

CASE = Path(__file__).resolve().parents[2] / "shared" / "cases" / "people" / "ten"
_MARGIN, _START = 0.03, datetime(2026, 1, 1)
_SETTINGS = [(points, seconds) for points in (2, 3, 4) for seconds in (0.9, 1.9)]


def measure(case: Path = CASE) -> Figures:
    if not case.exists():
        print("  skipped: the reference cases are not there")
        return
    with tempfile.TemporaryDirectory() as folder:
        file = _thinned(case / "observations.csv", Path(folder) / "observations.csv")
        scenario = load_scenario(case / "scenario.yaml", {"observations.file": str(file)})
    theirs = max(_stone_soups_mota(scenario, *settings) for settings in _SETTINGS)
    yield Figure(f"Stone Soup, central and with no loss: best MOTA of {len(_SETTINGS)}", theirs)
    ours = simulate(scenario, every=scenario.rounds).scores["mota"]
    yield Figure("people/ten at 1 Hz, at 30% loss: MOTA", ours, at_least=theirs - _MARGIN)


def _thinned(source: Path, target: Path) -> Path:
    """Each camera's first scan of each second."""
    firsts: dict[tuple[str, int], str] = {}
    with source.open(newline="") as read, target.open("w", newline="") as written:
        rows, writer = csv.reader(read), csv.writer(written)
        writer.writerow(next(rows))
        for row in rows:
            if firsts.setdefault((row[1], int(float(row[0]))), row[0]) == row[0]:
                writer.writerow(row)
    return target


def _stone_soups_mota(scenario: Scenario, points: int, seconds: float) -> float:
    """Its tracks are predicted to each scored round, as the agents' are."""
    axis = ConstantVelocity(scenario.document["target"]["noise_density"])
    predictor = KalmanPredictor(CombinedLinearGaussianTransitionModel([axis, axis]))
    updater, deleter = KalmanUpdater(None), UpdateTimeDeleter(timedelta(seconds=seconds))
    associator = GNNWith2DAssignment(DistanceHypothesiser(predictor, updater, Mahalanobis(), 4))
    prior = GaussianState(np.zeros(4), np.diag([0.0, 1.0, 0.0, 1.0]))
    sensor = LinearGaussian(4, (0, 2), np.eye(2))
    initiator = MultiMeasurementInitiator(
        prior, deleter, associator, updater, measurement_model=sensor, min_points=points
    )
    world, scans, truths = World(scenario), defaultdict(list), []
    for round_ in range(scenario.rounds + 1):
        world.next()
        now = _START + timedelta(seconds=round_ / scenario.design.rate_hz)
        truths.append((now, world.targets))
        for own in world.detections.values():
            models = (LinearGaussian(4, (0, 2), np.diag(each.variance)) for each in own)
            scans[now].append(
                {
                    Detection(each.measurement, now, measurement_model=model)
                    for each, model in zip(own, models, strict=True)
                }
            )
    feed = [(now, scan) for now, some in scans.items() for scan in some]
    tracker = iter(MultiTargetTracker(initiator, deleter, feed, associator, updater))
    score, tracks = TrackScore(), []
    for now, truth in truths:
        for _ in scans.get(now, ()):
            tracks = list(next(tracker)[1])
        if truth is not None and truth.scored:
            places = [np.ravel(predictor.predict(one.state, now).mean)[[0, 2]] for one in tracks]
            shown = Points([one.id for one in tracks], np.reshape(places, (-1, 2)))
            score.add(Points(truth.ids, truth.states[:, :2]), shown)
    return score.mota
