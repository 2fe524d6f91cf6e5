"""How well ids hold at 30% loss: on real people, across the team, a partition and a handover."""

import json
from pathlib import Path
from statistics import mean
from typing import Any

import numpy as np

from benchmarks.figures import Figure, Figures
from benchmarks.teams import crowd
from hps_ros import Tracks, load_scenario, simulate
from hps_ros.scenario.crowd import TrueTargets

_PEOPLE = Path(__file__).resolve().parents[2] / "shared" / "cases" / "people"
_MARGIN = 0.02
_SEEDS = 3
_HEALED_AT, _SECOND = 100, 20  # rounds


def measure() -> Figures:
    for case in sorted(_PEOPLE.glob("*")):
        reference = json.loads((case / "reference.json").read_text())
        runs = [_scores(case / "scenario.yaml", seed) for seed in range(_SEEDS)]
        for name in ("mota", "idf1"):
            least = reference[f"central_{name}"] - _MARGIN
            what = f"people/{case.name}: {name.upper()}, mean of {_SEEDS} seeds"
            yield Figure(what, mean(run[name] for run in runs), at_least=least)
        yield _agreement(runs)
    runs = [_scores("crowd", seed) for seed in range(_SEEDS)]
    for name in ("mota", "idf1"):
        yield Figure(f"crowd: {name.upper()}", mean(run[name] for run in runs))
    yield _agreement(runs)
    worst = max(seconds_to_agree(seed) for seed in range(_SEEDS))
    yield Figure(f"ids agree after a partition, worst of {_SEEDS}", worst, "s", at_most=1)
    for min_agents in (1, 2):
        kept = [same for seed in range(_SEEDS) for same in handovers(seed, min_agents)]
        what = f"ids kept in {len(kept)} handovers, min_agents: {min_agents}"
        yield Figure(what, 100 * mean(kept), "%", at_least=95)


def _scores(scenario: str | Path, seed: int) -> dict[str, float]:
    return simulate(load_scenario(scenario, {"seed": seed}), every=10**6).scores


def _agreement(runs: list[dict[str, float]]) -> Figure:
    share = 100 * min(run["id_agreement"] for run in runs)
    return Figure("  all agents give a target one id, worst seed", share, "%", at_least=97)


def seconds_to_agree(seed: int) -> float:
    """Two clusters name 20 targets apart for 5 s. Until no target has two ids any more."""
    outage = {"server_down": True, "from": 1, "until": _HEALED_AT}
    keys = crowd(20) | {"seed": seed, "rounds": _HEALED_AT + 2 * _SECOND, "faults": [outage]}
    last = 0
    for round_, (truth, shown) in enumerate(_frames(keys), start=1):
        named = [_ids_by_target(truth, tracks) for tracks in shown.values()]
        if any(len({ids[target] for ids in named if target in ids}) > 1 for target in truth.ids):
            last = round_
    return (last + 1 - _HEALED_AT) / _SECOND


def handovers(seed: int, min_agents: int) -> list[bool]:
    """One cluster sees x < 0 and the other x > 0. Whether an id is the same 1 s to either side."""
    names = {"west_a": 180, "west_b": 180, "east_a": 0, "east_b": 0}
    keys = crowd(20) | {
        "seed": seed,
        "tracks": {"min_agents": min_agents},
        "clusters": [{"agents": list(names)[:2]}, {"agents": list(names)[2:]}],
        "agents": {name: {"position": [0, 0]} for name in names},
    }
    keys["detectors"] |= {"field_of_view_deg": 180, "headings_deg": names, "rate_hz": 10}
    frames, kept = _frames(keys), []
    sides = [dict(zip(truth.ids, truth.states[:, 0] > 0, strict=True)) for truth, _ in frames]
    for now in range(2 * _SECOND, len(frames) - _SECOND):
        crossers = [t for t, side in sides[now].items() if sides[now - 1].get(t, side) != side]
        (truth_before, before), (truth_after, after) = frames[now - _SECOND], frames[now + _SECOND]
        for target in crossers:
            old = _ids_by_target(truth_before, before["west_b"]).get(target)
            if old is not None and target in truth_after.ids:
                news = {_ids_by_target(truth_after, own).get(target) for own in after.values()}
                kept.append(news == {old})
    return kept


def _frames(keys: dict[str, Any]) -> list[tuple[Any, dict[str, Tracks]]]:
    result = simulate(load_scenario(keys))
    return list(zip(result.true_targets or [], result.tracks or [], strict=True))


def _ids_by_target(truth: TrueTargets, tracks: Tracks) -> dict[str, str]:
    """By position and velocity, for the targets that have a track within half a metre."""
    if not len(tracks):
        return {}
    gaps = truth.states[:, None] - tracks.states
    nearest = np.linalg.norm(gaps, axis=2).argmin(axis=1)
    return {
        target: tracks.ids[track]
        for target, track, gap in zip(truth.ids, nearest, gaps, strict=True)
        if np.linalg.norm(gap[track, :2]) < 0.5
    }
