"""Bad scenarios are refused with the file, the key and the mend."""

import contextlib
import copy

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hps_ros.errors import InputError
from hps_ros.scenario.loader import load_scenario

STEP = "step_size={schedule: inverse, initial: 0.1}"
GRADIENT = f"algorithm=projected_gradient;{STEP}"


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        ("fusion_peroid=3", "fusion_peroid: unknown key. Did you mean 'fusion_period'?"),
        ("target={dimensions: 3}", "target.dimensions: unknown key. Did you mean 'dimension'?"),
        ("agents.a.intial=1", "agents.a.intial: unknown key. Did you mean 'initial'?"),
        ("sede=null", "Did you mean 'seed'?"),
        ("dimension=3", "Indent it under target"),
        ("target.rounds=3", "Move it to the top level"),
        ("loss={model:none}", "with a space after the colon"),
        ("loss={model: bernoulli, probability: 0,3}", "decimal point"),
        ("rate_hz=2,5", "decimal point"),
        ("rounds='20'", "Write 20, without quotes"),
        ("rounds=2.5", "rounds: expected a whole number"),
        ("rounds=true", "rounds: expected a whole number"),
        ("rounds=0", "rounds: must be at least 1"),
        ("rounds=null", "rounds: this key is missing"),
        ("rounds", "expected KEY=VALUE"),
        ("rounds.x=1", "rounds is 20"),
        ("clusters.5.name=x", "clusters is a list of 2"),
        ("format=2", "Update hps_ros"),
        ("algorithm=null", "algorithm: this key is missing"),
        ("algorithm=concensus", "Did you mean 'consensus'?"),
        ("fusion_period=often", "expected a whole number or auto"),
        ("observations.live=yes", "expected true or false"),
        ("observations={live: true, file: x.csv}", "exactly one of"),
        ("observations.file=absent.csv", "absent.csv does not exist"),
        ("observations.bag=b", "observations.inputs: this key is missing"),
        ("observations={bag: b, inputs: [{agent: z, topic: t}]}", "unknown agent 'z'"),
        ("loss={model: bernoulli, probability: 30}", "must be below 1; found 30"),
        ("loss={model: bernoulli}", "loss.probability: this key is missing"),
        ("loss={model: acoustic, packet_duration: 1, send_rate: 1}", "every agent's position"),
        ("rate_hz=.nan", "rate_hz: NaN is not allowed"),
        ("agents.a.initial=[1, .inf]", "agents.a.initial.1: a size above"),
        ("agents.a.initial=[1, nan]", "Give a finite number"),
        ("agents.a.initial=[1, 2, 3]", "expected a list of 2 numbers"),
        ("agents.A.initial=0", "unknown agent 'A': no cluster lists it. Did you mean 'a'?"),
        ("agents.a.sensor={h: [[1, 0, 0]]}", "sensor.h.0: expected a row of 2 numbers"),
        ("agents.a.sensor={h: [1, 0], variance: 0}", "variance must be above zero"),
        ("agents.b.sensor={h: [1, 0], variance: 1e-25}", "b.sensor.variance: must be from 1e-24"),
        ("agents.b.sensor={h: [1, -2e15]}", "agents.b.sensor.h: must be at most 1e+15"),
        ("sensors.variance=1e31", "sensors.variance: must be from 1e-24 to 1e+30"),
        ("target.initial=[0, 2e15]", "target.initial: what is observed must be at most"),
        ("target.prior_variance=1e31", "Give target.initial"),
        ("outliers={probability: 0.1, size: 1e16}", "outliers.size: what is observed"),
        ("target.dynamics=[[1, 0]]", "expected 2 rows"),
        ("target.process_noise=[[1, 0.5], [0, 1]]", "must be symmetric"),
        ("target.process_noise=[1e6, -1e-6]", "positive semi-definite"),
        ("target.axes=3", "3, 6 or 9 components"),
        ("target={model: constant_velocity_2d, dimension: 2}", "has dimension 4, not 2"),
        ("target.noise_density=1", "needs target.model"),
        ("profile=paper", "the paper has no information algorithm"),
        ("algorithm=dual_averaging", "step_size: this key is missing"),
        (f"algorithm=dual_averaging;{STEP};target.dynamics=0.9", "A must be the identity"),
        (f"{GRADIENT};constraint.box=[1, -1]", "w0 would run from 1 to -1"),
        (f"{GRADIENT};constraint.box=[[0, 1], [2, 3]]", "could be two corners"),
        (f"{GRADIENT};constraint={{ball: 1, box: 1}}", "not both"),
        ("clusters.0.links.0=[a, d]", "d is in cluster 'west'"),
        ("clusters.0.links.0=[a, z]", "unknown agent 'z'"),
        ("clusters.0.links.3=[a, a]", "linked to itself"),
        ("clusters.0.links.3=[a, b]", "listed twice"),
        ("clusters.0.links.0=[a, b, c]", "expected a pair"),
        ("clusters.0.links.2=null", "nothing that c sends can reach a"),
        ("clusters.0.links=null", "Add the links [b, a], [c, b], [a, c]."),
        ("clusters.0.designated=d", "not an agent of this cluster"),
        ("clusters.1.name=east", "two clusters are named 'east'"),
        ("clusters.1.agents=[a]", "already in cluster 'east'"),
        ("clusters.1.agents=[robot-1]", "such as robot_1"),
        ("clusters.1.agents=[1st]", "such as robot1st"),
        ("clusters.1.agents=[Zoë]", "such as Zoe"),
        ("clusters.1.agents=[7]", "expected an agent's name"),
        ("sensors.generate=position", "Give target.model or target.axes"),
        ("sensors.variance={uniform: [2, 1]}", "expected [low, high]"),
        ("sensors.generate=one_axis;clusters.1=null", "cannot observe w1."),
        ("sensors.generate=one_axis;target.model=constant_velocity_3d", "cannot observe w2, w5."),
        (
            "clusters.0=null;agents.d.sensor.h=[[1, 1], [2, 2]]",
            "cannot observe 1 combination of w0, w1.",
        ),
        ("faults=[{agent_down: z}]", "unknown agent 'z'"),
        ("faults=[{cluster_cut_off: eats}]", "Did you mean 'east'?"),
        ("faults=[{link_down: [b, a]}]", "no link from b to a"),
        ("faults=[{from: 3}]", "exactly one of"),
        ("faults=[{server_down: true, from: 5, until: 5}]", "must be after from"),
        ("clusters={generate: random_directed, count: 1, size: 900, probability: 2e-3}", "Raise"),
        ("clusters={generate: ring, count: 1000, size: 1000}", "limit of 200,000"),
        ("clusters={generate: random_directed, count: 1, size: 100000}", "5,000,000 links"),
        ("target.dimension=501", "at most 500"),
        ("target.dimension=500;clusters={generate: ring, count: 99, size: 9}", "limit of 4 GB"),
    ],
)
def test_refusals(refusal, overrides, expected):
    assert expected in refusal(*overrides.split(";"))


def test_a_message_names_the_line_or_the_override(write, team_text, refusal):
    path = write("typo.yaml", team_text.replace("[c, a]", "[c, aa]"))
    with pytest.raises(InputError) as raised:
        load_scenario(path)
    assert str(raised.value).startswith(f"{path}:10: clusters.0.links.2: unknown agent 'aa'")
    assert "team.yaml (with --set seed): seed: must be at least 0" in refusal("seed=-1")


def test_a_missing_scenario_lists_the_bundled_ones(tmp_path):
    with pytest.raises(InputError, match=r"Did you mean 'tracking'.*consensus, crowd, estimation"):
        load_scenario("trackign")
    with pytest.raises(InputError, match="this is a folder"):
        load_scenario(tmp_path)


def keys_of(value, key=()):
    if isinstance(value, dict | list):
        for part in value if isinstance(value, dict) else range(len(value)):
            yield (*key, part)
            yield from keys_of(value[part], (*key, part))


REFERENCE = load_scenario("reference").document
SCALARS = st.sampled_from(
    [None, True, False, 0, 1, -1, 2, 2.0, 0.5, 1e-320, 1e99, 10**400, "", "a0", "auto", "\0", "é"]
)
JUNK = st.recursive(
    SCALARS,
    lambda inner: (
        st.lists(inner, max_size=4)
        | st.dictionaries(st.sampled_from(["h", "uniform", "file", "box", "a0"]), inner, max_size=2)
    ),
    max_leaves=6,
)


@pytest.mark.filterwarnings("error")
@settings(max_examples=6 * settings().max_examples)
@given(
    st.sampled_from(list(keys_of(REFERENCE))),
    JUNK,
    st.sampled_from(["information", "projected_gradient", "consensus"]),
)
def test_any_value_at_any_key_loads_or_is_refused(key, junk, algorithm):
    document = holder = copy.deepcopy(REFERENCE) | {"algorithm": algorithm}
    for part in key[:-1]:
        holder = holder[part]
    holder[key[-1]] = junk
    with contextlib.suppress(InputError):
        design = load_scenario(document).design
        assert design.initial.shape == (len(design.network.agents), design.dimension)


@pytest.mark.parametrize(
    ("entry", "key"),
    [
        (True, "agents.a0"),
        ({"calibrate": True}, "agents.a0.calibrate"),
        ({"calibrate": ["fram"]}, "agents.a0.calibrate"),
        ({"calibrate": ["frame"], "frame": 3}, "agents.a0.frame"),
        ({"true_frame": {"x": "far"}}, "agents.a0.true_frame.x"),
        ({"true_frame": {"yaw": 1}}, "agents.a0.true_frame.yaw"),
    ],
)
def test_an_agents_calibration_keys_are_checked(entry, key):
    with pytest.raises(InputError, match=key):
        load_scenario("tracking", {"profile": "relay", "agents": {"a0": entry}})
