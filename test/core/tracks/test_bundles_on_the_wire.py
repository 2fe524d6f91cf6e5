"""Bundles survive the flat form, arrive in pieces, and are refused when they make no sense."""

from dataclasses import replace

import numpy as np
import pytest

from hps_ros.core.estimation.sums.flat import Flat
from hps_ros.errors import Rejected
from support.scenes import LANDMARKS, Watchers

PLACES = np.mgrid[:4, :5].reshape(2, -1).T * 3.0


def busy_team(**settings):
    team = Watchers(["ab", "cd"], **settings)
    labels = ["tag 7", "Tür", *[None] * (len(PLACES) - 2)]
    for _ in range(6):
        team.step(**{name: team.scan(PLACES, labels) for name in "acd"})
    return team


def over_the_wire(store, parcel):
    return store.unflatten(store.flatten(parcel), len(parcel.records))


@pytest.mark.parametrize("settings", [{}, {"target": LANDMARKS}])
def test_the_flat_form_loses_nothing(settings):
    agent = busy_team(**settings)["a"]
    parcel = agent.store.pack(list(agent.ledger.labels))
    assert [len(bundle) for bundle in parcel.records] == [20, 0, 40]
    for sent, taken in zip(parcel.records, over_the_wire(agent.store, parcel).records, strict=True):
        assert np.array_equal(sent.marks, taken.marks)
        assert np.array_equal(sent.sums, taken.sums)
        assert sent.watchers == taken.watchers
        assert sorted(taken.labels.values()) == ["Tür", "tag 7"]
    assert np.abs(agent.store.flatten(parcel).integers.astype(float)).max() <= 2**31


def pieces_of_own_record(agent):
    packet = agent.broadcast().part([0])
    pieces = agent.store.cut(packet.parcel, 4)
    return [replace(packet, parcel=over_the_wire(agent.store, piece)) for piece in pieces]


def test_a_lost_piece_costs_only_its_own_tracks_and_a_relay_makes_up_for_it():
    team = Watchers(["abc"], LANDMARKS, loss=1.0)
    team.has_server = False
    team.watch(10, lambda time: PLACES, by="a")
    pieces = pieces_of_own_record(team["a"])
    sizes = [len(piece.parcel.records[0]) for piece in pieces]
    assert (len(sizes), sum(sizes)) == (4, 20)
    for name, lost in (("b", 0), ("c", 3)):
        for piece in 2 * (pieces[:lost] + pieces[lost + 1 :]):
            team[name].receive(piece)
        assert len(team[name].tracks()) == 20 - sizes[lost]
    team.watch(8, lambda time: [], by="")  # by when they have noticed that they miss each other
    team["b"].receive(team["c"].broadcast())
    team["c"].receive(team["b"].broadcast())
    team.ids(PLACES)
    for name in "bc":
        assert np.array_equal(team[name].tracks().covariances, team["a"].tracks().covariances)


def test_a_holder_keeps_what_a_lost_piece_would_have_renewed():
    team = Watchers()
    team.watch(8, lambda time: PLACES, by="a")
    team.loss, team.has_server = 1.0, False
    team.watch(2, lambda time: PLACES, by="a")
    lost, *others = pieces_of_own_record(team["a"])
    for piece in others:
        team["b"].receive(piece)
    team.ids(PLACES)
    variances = [team[name].tracks().covariances[:, 0, 0] for name in "ab"]
    assert (variances[1] > 1.1 * variances[0]).sum() == len(lost.parcel.records[0])
    assert team["b"].store.watchers() == 1


@pytest.mark.slow
def test_damaged_numbers_are_refused_or_harmless():
    team, random, refused = busy_team(), np.random.default_rng(0), 0
    store, packet = team["a"].store, team["a"].broadcast()
    flat = store.flatten(packet.parcel)
    for trial in range(120):
        values, integers = flat.values.copy(), flat.integers.copy()
        if trial % 4 == 0:
            integers = integers[: random.integers(len(integers))]
        elif trial % 4 == 1:
            values[random.integers(len(values))] = random.choice([0, -1e9, 1e50, 1e100])
        else:
            place = random.integers(20 if trial % 4 == 2 else len(integers))
            integers[place] = random.choice([-1, 0, 7, 2**31, -(2**63), 2**63 - 1])
        try:
            parcel = store.unflatten(Flat(values, integers), len(packet.labels))
        except Rejected:
            refused += 1
            continue
        team.restart("b")
        team["b"].receive(replace(packet, parcel=parcel))
        team["b"].begin_round(team.team.round + 1, team.scan(PLACES))
        tracks = team["b"].tracks()
        assert np.isfinite(tracks.states).all()
        assert (np.einsum("nii->ni", tracks.covariances) > 0).all()
    assert 50 < refused < 110
