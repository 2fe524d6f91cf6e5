"""Four cameras' detections of people, at 30% loss and with the default settings."""

import json

import pytest

from hps_ros import load_scenario, simulate


@pytest.mark.slow
def test_three_people_are_tracked_as_well_as_by_a_central_tracker(cases):
    case = cases / "people" / "three"
    reference = json.loads((case / "reference.json").read_text())
    scores = simulate(load_scenario(case / "scenario.yaml"), every=10**6).scores
    assert scores["mota"] >= reference["central_mota"] - 0.02
    assert scores["idf1"] >= reference["central_idf1"] - 0.02
    assert scores["id_agreement_rounds"] >= 0.97
