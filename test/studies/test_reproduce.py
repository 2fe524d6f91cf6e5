"""`hps reproduce`, and how it judges the claims."""

import numpy as np
import pytest
from matplotlib.image import imread

from hps_ros.studies.reproduce import claims
from hps_ros.studies.reproduce.setups import Curves, every_series
from support.runs import summary_of


@pytest.mark.slow
def test_it_draws_six_figures_and_judges_every_claim_for_both_profiles(hps, tmp_path):
    hps("reproduce", "--quick", "--seeds=1", "--out", tmp_path)
    pictures = sorted(tmp_path.glob("*.png"))
    assert [picture.name[0] for picture in pictures] == list("123456")
    assert all(imread(picture).std() > 0.05 for picture in pictures)
    found = summary_of(tmp_path)["claims"]
    assert [finding["profile"] for finding in found] == ["paper", "robust"] * 5
    page = (tmp_path / "claims.md").read_text()
    assert all(finding["measured"] in page for finding in found)
    assert page.count("| not reproduced |") == sum(not finding["holds"] for finding in found) > 0
    assert claims.READING in page
    assert "cut short by --quick" in page


def verdicts(flat_round_cost):
    """When every line needs the same rounds."""
    rounds = np.arange(1, 101)
    results = {
        series: Curves(
            rounds, rounds * (1.0 if series.period else flat_round_cost), 1 / rounds[None]
        )
        for series in every_series()
    }
    return [finding.holds for finding in claims.findings(results)[::2]]


def test_the_verdicts_follow_the_curves():
    third, little, larger, faster, tracks = zip(*map(verdicts, (4.0, 2.0, 1.1, 0.9)), strict=True)
    assert third == (True, False, False, False)
    assert faster == (True, True, False, False)
    assert tracks == (True, True, True, False)
    assert all(little)
    assert not any(larger)
