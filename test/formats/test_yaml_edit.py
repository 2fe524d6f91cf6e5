import pytest

from hps_ros.formats.yaml_edit import edited
from hps_ros.formats.yaml_text import parse_yaml

TEXT = """\
# Above the start.
---
name: no  # text, in YAML 1.2
target:
    model: 'quoted'
    noise_density: 1e-3  # a guess

# About the inputs.
inputs:
    - &usual {variance: 0.5}
    - *usual
    - topic: /c  # the third
      variance: 2
# The end.
"""


def changed(text, change):
    wanted = parse_yaml(text, "")
    change(wanted)
    return edited(text, wanted, "team.yaml")


def test_only_the_changed_value_differs():
    result = changed(TEXT, lambda data: data["target"].update(noise_density=0.25))
    assert result == TEXT.replace("1e-3", "0.25")


def test_a_new_key_comes_before_the_next_sections_comment():
    result = changed(TEXT, lambda data: data["target"].update(axes=2))
    assert result.index("axes: 2") < result.index("# About the inputs.")
    assert all(line in result for line in TEXT.splitlines())


@pytest.mark.parametrize("place", [0, 1])
def test_a_change_does_not_spread_through_an_alias(place):
    result = changed(TEXT, lambda data: data["inputs"].__setitem__(place, {"variance": 9}))
    variances = [each["variance"] for each in parse_yaml(result, "")["inputs"]]
    assert (variances[place], variances[1 - place]) == (9, 0.5)


@pytest.mark.parametrize("key", ["model", "noise_density"])
def test_a_key_that_goes_leaves_the_comments_around_it(key):
    result = changed(TEXT, lambda data: data["target"].pop(key))
    assert key not in result
    assert "# About the inputs." in result
