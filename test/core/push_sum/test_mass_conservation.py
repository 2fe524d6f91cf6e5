"""No drop, delay, repeat or reordering, on links or in fusion, creates or destroys mass."""

from itertools import cycle

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from support.peer_team import PeerTeam, perfect
from support.setups import scenario_for

# Each message takes the next fate: the delays of its copies. Some are later than max_skew.
fates = st.lists(st.lists(st.integers(0, 13), max_size=3), min_size=1, max_size=37)
teams = st.fixed_dictionaries(
    {
        "seed": st.integers(0, 1000),
        "fusion_period": st.integers(1, 4),
        "clusters": st.fixed_dictionaries(
            {
                "generate": st.sampled_from(["ring", "random_directed"]),
                "count": st.integers(1, 3),
                "size": st.integers(1, 3),
            }
        ),
    }
)


def held_and_on_links(team):
    """By agent: its own x, and what waits on its in-links."""
    groups = [peer.agents for peer in team.peers.values()]
    return np.array(
        [
            own.x[0]
            + sum(groups[sender].offered[0] - own.taken[i] for i, sender in enumerate(own.senders))
            for own in groups
        ]
    )


def at_the_server(team):
    """The halves that were sent and have not come back."""
    return sum(peer.agents.carry[0] - peer.agents.fused[0] for peer in team.peers.values())


def starting_values(team):
    return np.column_stack([team.design.initial, np.ones(len(team.design.initial))])


@given(teams, fates)
def test_the_papers_invariant_holds_in_every_round(keys, pattern):
    team = PeerTeam(scenario_for("consensus", profile="paper", **keys), cycle(pattern).__next__)
    for _ in range(25):
        team.step()
        total = held_and_on_links(team).sum(axis=0) + at_the_server(team)
        np.testing.assert_allclose(total, starting_values(team).sum(axis=0), atol=1e-11)

    # Once requests and replies get through, the server has kept nothing and made up nothing.
    team.fate = perfect
    team.run(-team.round % keys["fusion_period"] + 16 * keys["fusion_period"])
    np.testing.assert_allclose(at_the_server(team), 0.0, atol=1e-11)


@given(teams, fates)
def test_each_cluster_keeps_its_own_mass_in_the_robust_profile(keys, pattern):
    team = PeerTeam(scenario_for("consensus", **keys), cycle(pattern).__next__)
    for _ in range(25):
        team.step()
        held, start = held_and_on_links(team), starting_values(team)
        for members in team.network.members:
            np.testing.assert_allclose(held[members].sum(0), start[members].sum(0), atol=1e-11)


@settings(max_examples=15)
@given(teams, fates, st.integers(225, 256))
def test_the_mean_survives_the_restart_of_the_running_sums(keys, pattern, start_round):
    scenario = scenario_for("consensus", **keys)
    team = PeerTeam(scenario, cycle(pattern).__next__, start_round=start_round)
    team.run(35)
    team.fate = perfect
    assert team.run(80)[-1] < 1e-9
    assert not any(peer.agents.groups.changes for peer in team.peers.values())


@settings(max_examples=15)
@given(teams, fates)
def test_a_late_sum_is_advanced_by_the_dynamics(keys, pattern):
    """With no innovation, the conserved total of z must move exactly as the state does."""
    dynamics = np.array([[0.9, 0.2], [-0.1, 0.95]])
    scenario = scenario_for(
        "projected_gradient",
        profile="paper",
        target={"dynamics": dynamics.tolist()},
        agents={"a0": {"initial": [4, -3]}},
        step_size={"schedule": "constant", "initial": 1e-300},
        **keys,
    )
    team, expected = PeerTeam(scenario, cycle(pattern).__next__), np.array([4.0, -3.0])
    for _ in range(20):
        team.step()
        expected = dynamics @ expected
        total = held_and_on_links(team).sum(axis=0) + at_the_server(team)
        np.testing.assert_allclose(total, [*expected, len(team.peers)], atol=1e-11)
