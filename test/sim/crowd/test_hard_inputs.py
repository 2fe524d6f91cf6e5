"""Recordings with gaps, slow scans, velocities, spikes and several tags give the right values."""

from pathlib import Path

import numpy as np
import pytest

from hps_ros import InputError, load_scenario, simulate
from support.setups import rms

CASES = Path(__file__).parents[1] / "faults"
INSIDE_95 = 5.991


def played(case, **keys):
    return simulate(load_scenario(CASES / case / "s.yaml", keys))


def without_spikes(case, name, columns, limit, folder):
    header, *lines = (CASES / case / name).read_text().splitlines()
    kept = [line for line in lines if all(abs(float(x)) < limit for x in line.split(",")[columns])]
    assert len(kept) < len(lines)
    (folder / name).write_text("\n".join([header, *kept]) + "\n")
    return {"observations.file": str(folder / name)}


def test_two_tags_are_refused_as_one_target_and_followed_as_tracks():
    with pytest.raises(InputError, match=r"tag1.*tag2"):
        played("two_tags")
    result = played("two_tags", tracks={}, truth=None)
    for tag in ("tag1", "tag2"):
        alone = played("two_tags", truth=None, **{"observations.id": tag}).estimates[20:, 0, :2]
        shown = [frame["a1"] for frame in result.tracks[20:]]
        assert all(sorted(tracks.ids) == ["tag1", "tag2"] for tracks in shown)
        places = np.array([tracks.states[tracks.ids.index(tag), :2] for tracks in shown])
        assert np.linalg.norm(places - alone, axis=1).max() < 0.1


def test_a_walker_who_was_hidden_is_shown_again_within_half_a_second_under_the_old_id():
    shown = [frame["cam"].ids for frame in played("occluded_two_seconds").tracks]
    assert len(before := shown[75]) == 1
    assert set(shown[105:]) == {before}


def test_a_detector_that_scans_every_two_seconds_gives_a_track_by_its_fourth_scan():
    shown = [frame["cam"].ids for frame in played("slow_detector").tracks]
    assert len(shown[59]) == 1
    assert len(set(shown[59:])) == 1


def test_ellipses_hold_the_truth_when_detections_have_velocities():
    result, scores = played("tracks_velocity"), []
    for truth, frame in zip(result.true_targets, result.tracks, strict=True):
        for tracks in frame.values() if truth else ():
            for state, covariance in zip(tracks.states, tracks.covariances, strict=True):
                errors = truth.states[:, :2] - state[:2]
                scores.append(min(e @ np.linalg.solve(covariance[:2, :2], e) for e in errors))
    assert result.scores["mota"] > 0.9
    assert np.mean(np.array(scores) < INSIDE_95) >= 0.9


def test_a_spike_with_an_id_moves_no_track(tmp_path):
    keys = without_spikes("labelled_spike", "sightings.csv", slice(2, 4), 500, tmp_path)
    spiked, clean = played("labelled_spike").scores, played("labelled_spike", **keys).scores
    assert spiked["mota"] == clean["mota"] > 0.95
    assert spiked["track_rmse"] == pytest.approx(clean["track_rmse"], rel=0.01)


def test_spikes_in_ranges_move_no_estimate(tmp_path):
    keys = without_spikes("range_spikes", "ranges.csv", slice(2, 3), 20, tmp_path)
    spiked, clean = (rms(played("range_spikes", **own).errors(2)[10:]) for own in ({}, keys))
    assert spiked == pytest.approx(clean, rel=0.01)
    assert spiked < 0.06
