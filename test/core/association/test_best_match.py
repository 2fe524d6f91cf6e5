"""With one target, lists of objects never pull the team to a point between them unnoticed."""

import numpy as np
import pytest

from hps_ros import InputError, load_scenario
from hps_ros.sim.engine import Simulation

AGENTS = "abcd"
MOVING = {"model": "constant_velocity_2d", "noise_density": 0.3}
STATIC = {"model": "constant_position_2d", "noise_density": 0}
RATE, SIGMA = 10, 0.1
profiles = pytest.mark.parametrize("profile", ["relay", "robust"])


def pair(time):
    """Alike in all but their side of the origin."""
    return np.array([[3, 0.5 * time], [-3, -0.5 * time]])


@pytest.fixture
def team(write):
    """`seen(agent, time)` gives the true places in an agent's scan."""

    def load(seen, rounds, **keys):
        random = np.random.default_rng(0)
        rows = [
            f"{round_ / RATE},{agent},{x},{y}"
            for round_ in range(rounds + 1)
            for agent in AGENTS
            for place in seen(agent, round_ / RATE)
            for x, y in [place + random.normal(0, SIGMA, 2)]
        ]
        file = write("lists.csv", "\n".join(["time,agent,x,y", *rows]))
        clusters = [
            {"name": names, "agents": list(names), "links": [list(names), list(names[::-1])]}
            for names in ("ab", "cd")
        ]
        document = {"format": 1, "algorithm": "information", "rate_hz": RATE, "target": MOVING}
        document |= {"clusters": clusters, "loss": {"model": "bernoulli", "probability": 0.3}}
        document |= {"fusion_period": 1, "observations": {"file": file, "variance": SIGMA**2}}
        return load_scenario(document | keys)

    return load


def play(scenario, objects):
    """By round: each agent's nearest object and the distance to it, and who reports doubt."""
    simulation, distances, doubts = Simulation(scenario), [], []
    for round_ in range(1, scenario.rounds + 1):
        simulation.step()
        places = simulation.agents.estimates().state[:, None, :2]
        distances.append(np.linalg.norm(places - objects(round_ / RATE), axis=2))
        doubts.append(simulation.matching.ambiguous())
    return np.argmin(distances, axis=2), np.min(distances, axis=2), np.array(doubts)


@profiles
@pytest.mark.parametrize("target", [MOVING, STATIC], ids=["moving", "static"])
def test_all_settle_on_one_of_two_objects_and_report_the_doubt_until_then(team, profile, target):
    objects = pair if target is MOVING else lambda _: pair(0)
    scenario = team(lambda _, time: objects(time), 60, profile=profile, target=target)
    nearest, distances, doubts = play(scenario, objects)
    assert "reduced to its best match" in scenario.warnings[0]
    assert len(np.unique(nearest[20:])) == 1
    assert distances[20:].max() < 0.5
    assert doubts[distances > 1].all()
    assert not doubts[40:].any()


@profiles
def test_an_agent_that_sees_only_another_object_does_not_drag_the_team(team, profile):
    def seen(agent, time):
        return pair(time)[{"a": [0], "d": [1]}.get(agent, [0, 1])]

    nearest, distances, doubts = play(team(seen, 80, profile=profile), pair)
    assert not nearest[15:].any()
    assert distances[15:].max() < 0.5
    assert doubts[-1].tolist() == [False, False, False, True]


@profiles
def test_clusters_that_followed_different_objects_report_it_and_then_agree(team, profile):
    def seen(agent, time):
        return pair(time) if time > 5 else pair(time)[[int(agent in "cd")]]

    faults = [{"server_down": True, "until": 70}]
    nearest, distances, doubts = play(team(seen, 200, profile=profile, faults=faults), pair)
    assert nearest[65].tolist() == [0, 0, 1, 1]
    astray = distances > 1
    assert astray[69:].any() == (profile == "robust")  # relay's gate takes one side at once
    # The estimate moves at the end of a round, and the next scan shows it.
    assert doubts[1:][astray[:-1] & astray[1:]].all()
    assert len(np.unique(nearest[170:])) == 1
    assert distances[170:].max() < 0.5
    assert not doubts[-1].any()


@pytest.mark.parametrize("origin", [0, 5e6])
def test_a_steady_object_is_told_from_clutter_and_followed_through_misses(team, origin):
    random = np.random.default_rng(1)

    def target(time):
        return origin + 4 * pair(time)[:1]

    def seen(agent, time):
        found = target(time)[: int(random.random() < 0.9)]
        return [*found, *origin + random.uniform(-20, 20, (3, 2))]

    _, distances, doubts = play(team(seen, 80, profile="relay"), target)
    assert distances[30:].max() < 0.5
    assert doubts[40:].mean() < 0.1


def test_objects_too_close_to_tell_apart_are_reported(team):
    def close(time):
        return pair(time)[0] + [[0, 0], [0.25, 0]]

    assert play(team(lambda _, time: close(time), 40, profile="relay"), close)[2].all()


def test_an_algorithm_without_a_covariance_refuses_lists(team):
    step = {"schedule": "constant", "initial": 0.1}
    with pytest.raises(
        InputError, match="needs a covariance, and the gradient algorithms have none"
    ):
        team(lambda _, time: pair(time), 5, algorithm="projected_gradient", step_size=step)
