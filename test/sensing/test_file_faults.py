"""Observation files with mixed clocks, stray times, several passes or repeats."""

import pytest

FILE = ("observations.file=rows.csv", "rounds=null")
UNIX = 1_772_366_400
TIMES = (1, 2, 3, 4)


@pytest.fixture
def save(write):
    """Each sighting is a time, an agent, x and y."""

    def sightings(*seen):
        rows = (f"{t},{agent},{x},1,1,0\n{t},{agent},{y},1,0,1\n" for t, agent, x, y in seen)
        write("rows.csv", "time,agent,y,variance,h0,h1\n" + "".join(rows))

    return sightings


def xs(scenario):
    rows = scenario.recording.rows
    return rows.y[rows.h[:, 0] == 1].tolist()


@pytest.mark.parametrize(
    ("first", "second", "gap"),
    [(850, UNIX, "1,772,365,547 s"), (UNIX, UNIX + 3600, "3,597 s"), (0, 86_400, "86,397 s")],
)
def test_agents_on_different_clocks_are_refused(save, refusal, first, second, gap):
    save(
        *((t + clock, agent, 3, 4) for t in TIMES for clock, agent in ((first, "a"), (second, "b")))
    )
    message = refusal(*FILE)
    assert "a and b are on different clocks" in message
    assert gap in message


def test_a_gap_that_the_run_is_set_to_span_is_real(save, load):
    save(*((t, "a", 3, 4) for t in TIMES), (4000, "b", 5, 4), (4001, "b", 5, 4), (9000, "b", 7, 4))
    assert xs(load(FILE[0], "rounds=90000")) == [3, 3, 3, 3, 5, 5, 7]


def test_sparse_times_are_no_strays(save, load):
    save(*((UNIX + 3600 * t, "a", t, 4) for t in TIMES))
    assert xs(load(*FILE)) == list(TIMES)


@pytest.mark.parametrize(
    ("clock", "stray"), [(UNIX, 0), (UNIX, UNIX - 86_400), (UNIX, 9e9), (0, UNIX), (0, 1e6)]
)
@pytest.mark.parametrize("place", [0, 2, 4])
def test_a_stray_time_is_dropped(save, load, clock, stray, place):
    seen = [(clock + t - 0.5, "a", 3, 4) for t in TIMES]
    save(*seen[:place], (stray, "a", 99, 4), *seen[place:])
    scenario = load(*FILE)
    assert (xs(scenario), scenario.rounds) == ([3] * 4, 35)
    assert f"2 rejected as stray_stamp; the first: line {2 * place + 2}" in scenario.warnings[0]


def test_an_early_time_is_kept_only_if_the_start_takes_it_in(save, load):
    save((UNIX - 5000, "a", 99, 4), (7, "a", 98, 4), *((UNIX + t, "a", 3, 4) for t in TIMES))
    assert xs(load(*FILE, f"observations.start={UNIX}")) == [3] * 4
    assert xs(load(*FILE, f"observations.start={UNIX - 5000}")) == [99] + [3] * 4


def test_a_clock_that_is_set_forward_is_refused(save, refusal):
    save(*((clock + t, "a", 3, 4) for clock in (UNIX - 10**9, UNIX) for t in TIMES))
    assert "rows.csv:10: time jumps forward" in refusal(*FILE)


def test_the_truth_cannot_drag_the_run_onto_its_clock(save, write, load, refusal):
    save(*((UNIX + t, "a", 3, 4) for t in TIMES))
    write("truth.csv", "time,w0\n" + "".join(f"{t},3\n" for t in (10**9, UNIX, UNIX + 4)))
    assert load(*FILE, "truth.file=truth.csv").rounds == 40
    write("truth.csv", f"time,w0\n{10**9},3\n{10**9 + 4},3\n")
    assert "different clocks" in refusal(*FILE, "truth.file=truth.csv")


@pytest.mark.parametrize("by_agent", [True, False])
def test_passes_are_pointed_out_and_can_be_chosen(save, load, by_agent):
    seen = [(t, agent, x, 4) for x in (3, 13, 23) for t in TIMES for agent in "ab"]
    save(*(sorted(seen, key=lambda sighting: sighting[1]) if by_agent else seen))
    assert "3 passes. Choose one with observations.pass" in load(*FILE).warnings[0]
    for number, x in enumerate((3, 13, 23), start=1):
        scenario = load(*FILE, f"observations.pass={number}")
        assert (xs(scenario), len(scenario.recording.rows)) == ([x] * 8, 16)


def test_repeats_count_once_and_sightings_may_share_a_coordinate(save, load):
    once = [(0.1, "a", 3, 4), (0.1, "b", 3, 4), (0.2, "a", 3, 4), (0.2, "a", 3, 5)]
    save(*once)
    assert (xs(load(*FILE)), load(*FILE).warnings) == ([3] * 4, ())
    save(*once, *once, once[2])
    scenario = load(*FILE)
    assert sorted(scenario.recording.rows.y) == [3] * 4 + [4] * 3 + [5]
    assert "10 rejected as duplicate; the first: line 10" in scenario.warnings[0]
