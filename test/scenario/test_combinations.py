"""Every pair of settings runs, or is refused with the reason that the table of rules gives."""

from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest

from hps_ros import InputError, MotionModel, SensorModel, load_scenario, simulate
from hps_ros.core.combinations import RULES, SETTINGS
from hps_ros.core.traits import ALGORITHMS, PROFILES

ROUNDS, NAMES = 8, ("a0", "a1", "a2", "a3")
PLACES = np.array([[-6, -6], [6, -6], [6, 6], [-6, 6]])
PREFERRED = ("information", "projected_gradient", "dual_averaging", "consensus")
PAIRS = [
    pair
    for pair in combinations(SETTINGS, 2)
    if not ({*pair} <= {*PROFILES} or {*pair} <= {*ALGORITHMS})
]


class Drift(MotionModel):
    def step(self, state, seconds):
        return state + 0.01 * seconds


class SeesX(SensorModel):
    def expected(self, state):
        return state[0]


def broken_rules(settings):
    return [rule for rule in RULES if settings & {*rule.settings} and settings & {*rule.others}]


def completed(pair):
    """With a profile and an algorithm: ones that break no rule, if there are any."""
    pair = (*pair, "moving") if "calibrate" in pair and "no_path" not in pair else pair
    profiles = [name for name in pair if name in PROFILES] or ["relay", "robust", "paper"]
    algorithms = [name for name in pair if name in ALGORITHMS] or PREFERRED
    choices = [{*pair, *more} for more in product(algorithms, profiles)]
    return next((each for each in choices if not broken_rules(each)), choices[0])


def scenario_with(on, folder):
    if {"radio", "geometric"} <= on:  # which one state that stands still does not allow
        on = on | {"moving"}
    model, size = ("constant_velocity_2d", 4) if "moving" in on else ("constant_position_2d", 2)
    model, size = ("coordinated_turn_2d", 5) if "turn" in on else (model, size)
    faults = {
        "sensor_fault": {"sensor": "a1", "offset": 0.1, "from": 2},
        "restart": {"agent_down": "a1", "from": 2, "until": 4},
        "agent_moves": {"agent_moves": "a1", "to": "c1", "from": 3},
    }
    optional = {
        "tracks": {},
        "outliers": {"probability": 0.05, "size": 1},
        "gate": 5,
        "exclude_faulty": True,
        "paths": {"generate": "roam", "area": 20},
        "radio_range": 100,
        "radio": {},
    }
    keys = {
        "format": 1,
        "rounds": ROUNDS,
        "fusion_period": 1,
        "profile": (on & {*PROFILES}).pop(),
        "algorithm": (on & {*ALGORITHMS}).pop(),
        "target": {"model": model, "noise_density": 0.1 * (size > 2)},
        "clusters": {"generate": "complete", "count": 2, "size": 2},
        "step_size": {"schedule": "constant", "initial": 0.001},
        "faults": [fault for name, fault in faults.items() if name in on],
        **{name: value for name, value in optional.items() if name in on},
    }
    if "paths" not in on:
        keys["agents"] = {n: {"position": at} for n, at in zip(NAMES, PLACES.tolist(), strict=True)}
    if "calibrate" in on:
        asked = ["position" if "geometric" in on else "frame"]
        keys.setdefault("agents", {}).setdefault("a2", {})["calibrate"] = asked
    if "acoustic" in on:
        keys["loss"] = {"model": "acoustic", "packet_duration": 0.001, "send_rate": 40}
    noise = {"variance": 0.01, "bias": 0.05 * ("bias" in on)}
    kind = "range" if "geometric" in on else "position"
    if "live" in on:
        keys["observations"] = {"live": True}
    elif "lists" in on:
        keys["observations"] = {"file": two_objects(folder, kind), **noise}
        keys["truth"] = {"file": true_state(folder, size, "tracks" in on)}
    elif "tracks" in on:
        keys |= {"crowd": {"count": 2}, "detectors": {"measures": kind, "ids": True, **noise}}
    else:
        keys["sensors"] = {"generate": kind, **noise}
    scenario = load_scenario(keys)
    scenario = scenario.with_motion(Drift()) if "own_motion" in on else scenario
    return scenario.with_sensor("a2", SeesX(), 0.01) if "own_sensor" in on else scenario


def two_objects(folder, kind):
    lines = ["time,agent," + ("range" if kind == "range" else "x,y")]
    for round_, (agent, name), at in product(range(ROUNDS), enumerate(NAMES), ([1, 2], [-3, 0])):
        values = [np.linalg.norm(at - PLACES[agent])] if kind == "range" else at
        lines.append(",".join(map(str, (round_ / 20, name, *values))))
    (folder / "seen.csv").write_text("\n".join(lines) + "\n")
    return str(folder / "seen.csv")


def true_state(folder, size, has_id):
    header = ["time", *["id"] * has_id, *(f"w{n}" for n in range(size))]
    row = ["0", *["p"] * has_id, "1", "2", *"0" * (size - 2)]
    (folder / "truth.csv").write_text(f"{','.join(header)}\n{','.join(row)}\n")
    return str(folder / "truth.csv")


@pytest.mark.parametrize("pair", PAIRS, ids="+".join)
def test_a_pair_runs_or_is_refused_with_its_reason(pair, tmp_path):
    settings = completed(pair)
    if rules := broken_rules(settings):
        with pytest.raises(InputError) as refusal:
            scenario_with(settings, tmp_path)
        assert any(rule.reason in str(refusal.value) for rule in rules), refusal.value
        return
    # With no robots, a live team plays its rounds without observations.
    result = simulate(replace(scenario_with(settings, tmp_path), live=False))
    assert result.rounds[-1] == ROUNDS
    if "tracks" not in settings:
        assert np.isfinite(result.estimates[-1]).all()
    elif not settings & {"live", "lists", "geometric"}:  # the last two may take longer to confirm
        shown = result.tracks[-1]["a0"]
        assert len(shown) == 2
        assert np.isfinite(shown.states).all()


def test_each_profile_lists_the_algorithms_that_the_rules_allow():
    for name, profile in PROFILES.items():
        assert {*profile.algorithms} == {a for a in ALGORITHMS if not broken_rules({name, a})}
