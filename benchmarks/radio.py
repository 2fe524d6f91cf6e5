"""Accuracy within a budget of bytes, beside a peer that sends estimates alone."""

from pathlib import Path

import numpy as np

from benchmarks.figures import Figure, Figures
from hps_ros.core.relay.budget import NewsChooser
from hps_ros.core.relay.packets import Packet
from hps_ros.core.relay.radio_team import RadioFusion, RadioTeam
from hps_ros.scenario.loader import load_scenario
from hps_ros.scenario.model import Scenario
from hps_ros.sim.baselines.bound import DelayLimitedBound
from hps_ros.sim.engine import Simulation, simulate

CASES = Path(__file__).resolve().parents[2] / "shared" / "cases"
TARGETS = {4000: 1.05, 1200: 1.25, 400: 1.7, 125: 2.6}
_FIRST_SCORED, _CHI_SQUARED_95 = 100, 5.991


class EstimatesAlone(NewsChooser):
    """The peer: all the bytes go to summaries, which are fused by covariance intersection."""

    def _note_entries(self, packet: Packet) -> None:
        pass

    def unsent(self, entries: object) -> list:  # type: ignore[type-arg]
        return []


def measure() -> Figures:
    sources = {"tracking": "tracking"}
    if CASES.is_dir():
        sources["roaming"] = str(CASES / "roaming" / "scenario.yaml")
    for name, source in sources.items():
        bound = _bound(load_scenario(source, {"profile": "relay"}))
        for rate, most in TARGETS.items():
            scenario = load_scenario(source, {"profile": "relay", "radio.bytes_per_second": rate})
            error, coverage = _played(scenario)
            yield Figure(f"{name} at {rate:,} B/s: RMSE", error / bound, "× bound", at_most=most)
            yield Figure("  truth in the 95% ellipse", 100 * coverage, "%", at_least=92)
            yield Figure("  estimates alone", _played(scenario, as_peer=True)[0] / bound, "× bound")
        if name == "tracking":
            radio = {"bytes_per_second": 400, "packet_bytes": 32}
            error, coverage = _played(load_scenario(source, {"profile": "relay", "radio": radio}))
            yield Figure("tracking at 400 B/s in 32-byte packets: RMSE", error / bound, "× bound")
            yield Figure("  truth in the 95% ellipse", 100 * coverage, "%", at_least=92)
    if CASES.is_dir():
        people = CASES / "people" / "three" / "scenario.yaml"
        free, held = (
            simulate(load_scenario(people, changes), 100).scores["mota"]
            for changes in ({}, {"radio.bytes_per_second": 1000})
        )
        yield Figure("people/three: MOTA", free)
        yield Figure("  at 1,000 B/s", held, at_least=free - 0.03)


def _bound(scenario: Scenario) -> float:
    bound, squares = DelayLimitedBound(scenario), []
    for _ in range(scenario.rounds):
        truth = bound.step()
        assert truth is not None
        squares.append(np.square(bound.states()[:, :2] - truth[:2]).sum(axis=1))
    return float(np.sqrt(np.mean(squares[_FIRST_SCORED - 1 :])))


def _played(scenario: Scenario, *, as_peer: bool = False) -> tuple[float, float]:
    simulation, squares, scores = Simulation(scenario), [], []
    team, fusion = simulation.relay, simulation.fusion
    assert isinstance(team, RadioTeam)
    assert isinstance(fusion, RadioFusion)
    for link in (*team.links, fusion.link) if as_peer else ():
        link.news = EstimatesAlone(scenario.design, link.wire, link.allowance)
    while simulation.round < scenario.rounds:
        simulation.step()
        if simulation.round >= _FIRST_SCORED and simulation.truth is not None:
            found = team.estimates()
            assert found.covariance is not None
            errors = (found.state[:, :2] - simulation.truth[:2])[:, :, None]
            squares.append(np.square(errors).sum(axis=(1, 2)))
            scores.append(
                (errors * np.linalg.solve(found.covariance[:, :2, :2], errors)).sum((1, 2))
            )
    return float(np.sqrt(np.mean(squares))), float(np.mean(np.array(scores) < _CHI_SQUARED_95))
