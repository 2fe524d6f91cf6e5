"""No order of drops, repeats, delays, restarts and moves counts an observation twice."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.probed_fleet import EVERY_LINK, Fleet, design_for


@pytest.mark.parametrize("moves", [False, True], ids=["map", "moving"])
@settings(max_examples=settings.default.max_examples // 5)
@given(seed=st.integers(0, 2**32), ends_with_servers=st.booleans())
def test_nothing_counts_twice_and_what_running_agents_saw_counts_once(
    moves, seed, ends_with_servers
):
    fleet = Fleet(design_for(moves), seed)
    chance = fleet.chance
    for _ in range(5):
        density, has_servers = chance.choice([0.3, 0.6, 1.0]), chance.random() < 0.7
        links = {
            link
            for link in EVERY_LINK
            if chance.random() < density and (has_servers or not {0, 1} & set(link))
        }
        for _ in range(chance.randint(2, 16)):
            if chance.random() < 0.15:
                fleet.disturb()
            fleet.play(links, delivery=0.7, longest_delay=3, observing=0.1)
            assert_none_twice(fleet.times_counted(), moves)

    links = {link for link in EVERY_LINK if ends_with_servers or not {0, 1} & set(link)}
    for _ in range(36):
        fleet.play(links, delivery=1.0)
    counts = fleet.times_counted()
    assert_none_twice(counts, moves)
    running = {(agent.name, agent.life) for agent in fleet.agents.values()}
    kept = [n for n, origin in fleet.with_running_origin.items() if origin in running]
    assert moves or (counts[:, kept] == 1).all()


def assert_none_twice(counts, moves):
    """What a summary brings may count in part."""
    assert counts.max() <= 1 if moves else set(counts.flat) <= {0, 1}
