"""Ids survive partitions, handovers and restarts."""

import numpy as np
import pytest

from support.scenes import RATE_HZ, Watchers


def abreast(time):
    return [(time, 1.5 * lane) for lane in range(4)]


def test_ids_agree_within_a_second_after_a_partition_heals():
    team = Watchers(["ab", "cd"], loss=0.3)
    team.has_server = False
    team.watch(30, abreast)
    west, east = (set(team[name].tracks().ids) for name in "ac")
    assert (len(west), len(east), west & east) == (4, 4, set())
    team.has_server = True
    team.watch(RATE_HZ // 2, abreast)
    ids = team.ids_on(abreast)
    team.watch(10, abreast)
    assert team.ids_on(abreast) == ids
    assert set(ids) <= west | east


@pytest.mark.parametrize("gap", [0.0, 0.6])
def test_a_target_keeps_its_id_from_one_clusters_view_to_anothers(gap):
    team = Watchers(["ab", "cd"], loss=0.3)
    team.watch(20, abreast, by="ab")
    ids = team.ids_on(abreast)
    for _ in range(30):
        seen = abreast(team.seconds) if team.seconds > 2 + gap else []
        team.step(a=team.scan([]), b=team.scan([]), c=team.scan(seen), d=team.scan(seen))
    assert team.ids_on(abreast) == ids


def test_ids_outlive_every_robot():
    team = Watchers(["ab", "c"])
    team.watch(10, abreast)
    ids = team.ids_on(abreast)
    for name in "abc":
        team.restart(name)
        team.watch(8, abreast)
    assert team.ids_on(abreast) == ids


def test_a_late_packet_says_what_it_would_have_said_on_time():
    teams = Watchers(), Watchers()
    for team, delay in zip(teams, (0, 3), strict=True):
        team.watch(10, abreast, by="a")
        team.loss, team.has_server = 1.0, False
        team.watch(5, abreast, by="a")
        packet = team["a"].broadcast()
        for waited in range(4):
            if waited == delay:
                team["b"].receive(packet)
            team.step()
    prompt, late = (team["b"].tracks() for team in teams)
    assert late.ids == prompt.ids
    assert late.states == pytest.approx(prompt.states, abs=1e-3)
    ratios = np.einsum("nii->ni", late.covariances) / np.einsum("nii->ni", prompt.covariances)
    assert ratios == pytest.approx(1, abs=0.3)


def test_sightings_go_round_a_link_that_is_down():
    team = Watchers(["abc"])
    team.has_server = False
    team.watch(20, abreast, by="a")
    ids = team.ids_on(abreast)
    team.cut_off = {"ac", "ca"}
    for _ in range(30):
        team.watch(1, abreast, by="a")
        assert team["c"].tracks().ids == team["a"].tracks().ids
    assert team.ids_on(abreast) == ids
