"""A map of static landmarks without labels."""

import numpy as np
import pytest

from support.scenes import LANDMARKS, Watchers

POSTS = np.array([(0, 0), (0.6, 0), (5, 5), (9, 1)])


def posts(time):
    return POSTS


def test_landmarks_stay_when_nobody_looks():
    team = Watchers(["ab", "c"], LANDMARKS, loss=0.3)
    team.watch(15, posts, by="ab")
    ids = team.ids(POSTS, within=0.1)
    team.watch(40, lambda time: POSTS[0], by="ab")
    team.watch(60, lambda time: [])
    assert team.ids(POSTS, within=0.1) == ids


def test_restarts_count_nothing_twice():
    def scans_counted(restarts):
        team = Watchers(["ab", "c"], LANDMARKS)
        for name in "abcaab":
            team.watch(8, lambda time: POSTS[2:])
            team.watch(2, posts, by="")
            if restarts:
                team.restart(name)
            team.watch(12, posts, by="")
        team.watch(50, posts, by="")
        team.ids(POSTS[2:], within=0.05)
        return np.array([0.1**2 / each.tracks().covariances[:, 0, 0] for each in team.team.agents])

    # A detection that may be clutter counts for less than one, with restarts or without.
    counted = scans_counted(restarts=True)
    assert counted == pytest.approx(scans_counted(restarts=False), abs=0.9)
    assert (counted <= 6 * 3 * 8).all()


def test_maps_made_apart_become_one():
    team = Watchers(["a", "b"], LANDMARKS, min_agents=2)
    team.has_server = False
    team.watch(15, posts)
    assert team.ids([]) == ()
    team.has_server = True
    team.watch(3, posts, by="")
    ids = team.ids(POSTS, within=0.1)
    team.watch(10, posts)
    assert team.ids(POSTS, within=0.1) == ids


@pytest.mark.slow
def test_clutter_leaves_no_landmark():
    team = Watchers(["ab"], LANDMARKS)
    team.watch(100, lambda time: [*POSTS, *team.random.uniform(0, 10, (3, 2))])
    assert len(team.ids(POSTS, within=0.1)) == 4
