import re
from collections import Counter

import numpy as np
import pytest

from hps_ros.core.association.short_labels import short_label, short_labels
from hps_ros.core.association.shown import track_number

ONE, TWIN = "123456742", "123492842"


def test_a_label_is_two_letters_and_the_last_two_digits():
    # Robots of different releases must agree on it, so the value is pinned.
    assert short_label(ONE) == "WF42"


@pytest.mark.parametrize(
    "id_", ["tag7", "7", "0x1A2B", "012345678", "1234567890", "１23456789", ""]
)
def test_a_users_id_is_its_own_label(id_):
    assert short_labels([id_]) == [id_]


def test_twenty_tracks_rarely_share_a_label():
    seeds = np.random.default_rng(0).integers(2**62, size=(2000, 20)).tolist()
    crowds = [[short_label(str(track_number(seed))) for seed in row] for row in seeds]
    assert all(re.fullmatch(r"[A-Z]{2}\d\d", label) for crowd in crowds for label in crowd)
    assert Counter(len(set(crowd)) for crowd in crowds)[20] > 0.99 * len(crowds)


def test_a_shared_label_shows_each_id_in_any_order():
    label = short_label(ONE)
    assert short_labels([ONE, "tag", TWIN]) == [f"{label}-{ONE}", "tag", f"{label}-{TWIN}"]
    assert short_labels([TWIN, ONE]) == [f"{label}-{TWIN}", f"{label}-{ONE}"]
    assert short_labels([label, ONE]) == [label, f"{label}-{ONE}"]
