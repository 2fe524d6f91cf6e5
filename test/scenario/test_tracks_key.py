"""The `tracks` section: what it needs, and what it refuses."""

import pytest

from hps_ros import InputError, load_scenario
from hps_ros.core.association.settings import TrackSettings
from hps_ros.scenario.shared_keys import differences, relay_keys
from support.scenes import tracks_document


def load(**keys):
    return load_scenario(tracks_document() | keys)


def test_the_defaults_and_a_plain_map():
    design = load(target={"dimension": 3}).design
    assert (design.tracks, design.motion.axes) == (TrackSettings(), 3)
    assert load(tracks={"hide_after": 5}).design.tracks.drop_after == 5


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"profile": "robust", "clusters": [{"agents": ["a"]}]}, "need profile: relay"),
        ({"algorithm": "consensus"}, "algorithm: information"),
        ({"target": {"dimension": 5}}, "Name a target.model"),
        ({"target": {"dimension": 2, "axes": 2, "dynamics": 0.9}}, "must not damp"),
        ({"tracks": {"hide_after": 2, "drop_after": 1}}, "at least hide_after"),
        ({"tracks": {"min_agents": 0}}, "min_agents"),
        ({"tracks": {"max_speed": 0}}, "max_speed"),
    ],
)
def test_what_cannot_work_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        load(**keys)


def test_too_few_agents_are_a_warning():
    assert any("lists only 2" in text for text in load(tracks={"min_agents": 3}).warnings)


def test_robots_must_agree_on_the_settings():
    theirs, ours = (relay_keys(load(tracks={"min_agents": count})) for count in (1, 2))
    assert differences(theirs, ours, "a", "b") == "tracks.min_agents is 1 at a but 2 at b"
