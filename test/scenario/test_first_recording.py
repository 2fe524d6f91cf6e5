"""The slips that people make with their first recording."""

import pytest

from hps_ros import InputError, load_scenario

HEADER = "time,agent,y,variance,h0,h1,h2,h3\n"


def sightings(times=(0.1, 0.2, 0.3), x=1.0):
    return HEADER + "".join(f"{t},a0,{x},1,1,0,0,0\n{t},a0,2,1,0,1,0,0\n" for t in times)


@pytest.fixture
def load(tmp_path):
    def with_files(observations, truth="time,w0\n0,1\n", **keys):
        for name, text in (("observations", observations), ("truth", truth)):
            (tmp_path / f"{name}.csv").write_text(text)
            keys[f"{name}.file"] = str(tmp_path / f"{name}.csv")
        return load_scenario("tracking", {"rounds": None, **keys})

    return with_files


def test_an_ordinary_recording_gets_no_warning(load):
    assert load(sightings()).warnings == ()


def test_plain_coordinates_are_read(load):
    scenario = load("time,agent,x,y,variance\n0.1,a0,3,4,1\n", truth="time,y,x\n0,4,3\n")
    assert scenario.recording.rows.y.tolist() == scenario.truth.states[0].tolist() == [3, 4]


def test_columns_that_are_right_are_not_blamed(load):
    with pytest.raises(InputError, match=r"Rename 'time \(s\)', or"):
        load(sightings().replace("time", "Time (s)"))


@pytest.mark.parametrize(
    ("text", "keys", "warning"),
    [
        (sightings(x=5e6), {}, "prior_variance: the first observations"),
        (sightings(times=(100, 200, 300)), {}, "must be in seconds"),
        (sightings(), {"algorithm": "consensus"}, "consensus uses no observations"),
    ],
    ids=["UTM", "milliseconds", "consensus"],
)
def test_a_likely_slip_gets_a_warning(load, text, keys, warning):
    assert any(warning in found for found in load(text, **keys).warnings)


def test_a_scenario_beside_a_mistyped_name_is_suggested(tmp_path):
    (tmp_path / "mine.yaml").touch()
    with pytest.raises(InputError, match=r"Did you mean .*mine\.yaml"):
        load_scenario(tmp_path / "mine.yml")
