"""Builds a Scenario from a document that has passed the schema."""

from dataclasses import replace
from typing import Any

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.design import Design
from hps_ros.core.models.constraints import Unconstrained
from hps_ros.core.models.motion import Motion
from hps_ros.core.network import Network
from hps_ros.core.push_sum.step_size import StepSize
from hps_ros.core.traits import DEFAULT_PROFILE, PROFILES
from hps_ros.formats.problems import KeyProblem
from hps_ros.limits import MAX_ROUNDS
from hps_ros.scenario import values
from hps_ros.scenario.checks.cautions import cautions
from hps_ros.scenario.checks.combinations import check_combinations, require
from hps_ros.scenario.checks.magnitudes import check_simulated_rows
from hps_ros.scenario.checks.memory import check_run_fits, check_team_fits
from hps_ros.scenario.crowd import TruePaths
from hps_ros.scenario.graphs import cluster_diameters
from hps_ros.scenario.keys.agents import AgentSettings, agent_positions, initial_values, read_agents
from hps_ros.scenario.keys.calibration import with_calibration, with_true_frames
from hps_ros.scenario.keys.clusters import listed_network
from hps_ros.scenario.keys.constraint import read_constraint
from hps_ros.scenario.keys.crowd import check_crowd_is_used, with_crowd
from hps_ros.scenario.keys.faults import read_faults, with_links_for_moves
from hps_ros.scenario.keys.loss import automatic_link_timeout, delivery_window, read_loss
from hps_ros.scenario.keys.paths import read_paths
from hps_ros.scenario.keys.places import AgentPlaces, read_datum
from hps_ros.scenario.keys.radio import with_radio
from hps_ros.scenario.keys.ranges import check_ranges, open_clusters, with_links_in_reach
from hps_ros.scenario.keys.recorded import (
    existing_file,
    observation_source,
    read_recorded,
    within_run,
)
from hps_ros.scenario.keys.sensor_errors import with_sensor_errors
from hps_ros.scenario.keys.sensors import build_sensors
from hps_ros.scenario.keys.target import outside_paper_conditions, read_motion
from hps_ros.scenario.keys.topologies import generate_network
from hps_ros.scenario.keys.tracks import with_tracks
from hps_ros.scenario.model import AcousticLoss, Loss, Recording, Scenario
from hps_ros.scenario.values import Document
from hps_ros.sensing.checks import LARGEST_VALUE, VALUE_RULE
from hps_ros.wording import some

DEFAULT_RATE_HZ = 20.0
_LEAST_RELAYED_GROWTH = 0.01


def assemble(document: Document, read_data: bool, warnings: list[str]) -> Scenario:
    seed = int(document.get("seed", 0))
    rate_hz = float(document.get("rate_hz", DEFAULT_RATE_HZ))
    motion = read_motion(document["target"], rate_hz)
    algorithm, profile = document["algorithm"], document.get("profile", DEFAULT_PROFILE)
    check_combinations(document)
    relays = PROFILES[profile].relays
    clusters = _clusters(document, relays)
    if isinstance(clusters, list):
        network, layout = listed_network(clusters, relays=relays), None
    else:
        network, layout = generate_network(clusters, seed)
    count = len(network.agents)
    check_team_fits(network, algorithm, motion.dimension, relays)
    settings = read_agents(document.get("agents", {}), network, motion.dimension)
    paths = read_paths(document, network, settings.position, warnings)
    positions = agent_positions(settings, count, layout) if paths is None else paths.at(0.0)
    radio_range, is_open = document.get("radio_range"), open_clusters(clusters)
    if relays and radio_range is not None and positions is not None:
        bounds = (positions, positions) if paths is None else paths.bounds()
        network = with_links_in_reach(network, is_open, bounds, radio_range)
    network = with_links_for_moves(document.get("faults", []), network, is_open)
    loss = _loss(document, network, warnings)
    if positions is None:
        may_be_sensors = bool(settings.measures) or "observations" in document
        _note_missing_positions(settings, network, loss, warnings, may_be_sensors=may_be_sensors)

    design = Design(
        algorithm=algorithm,
        profile=profile,
        network=network,
        motion=motion,
        initial=initial_values(settings, (count, motion.dimension), algorithm, seed),
        rate_hz=rate_hz,
        **_periods(document, network, loss, rate_hz, positions, relays),
    )
    design = _for_algorithm(design, document, warnings)
    design = with_radio(with_tracks(design, document, warnings), document)
    design = with_calibration(design, document, warnings)
    scenario = Scenario(
        name=document["name"],
        design=design,
        rounds=MAX_ROUNDS,
        seed=seed,
        frame=document.get("frame", "map"),
        loss=loss,
        server_loss=float(document.get("server_loss", 0.0)),
        positions=positions,
        faults=read_faults(document.get("faults", []), network),
        document=document,
        paths=paths,
        radio_range=radio_range,
        sensing_range=document.get("sensing_range"),
        datum=read_datum(document),
    )
    check_ranges(scenario)
    scenario = _with_observations(scenario, settings, read_data, warnings)
    scenario = with_true_frames(with_sensor_errors(scenario, warnings))
    check_run_fits(scenario)
    warnings += cautions(scenario)
    return scenario


def _clusters(document: Document, relays: bool) -> Any:
    """Live robots that relay need no roster: each names its own cluster."""
    is_live = (document.get("observations") or {}).get("live")
    if "clusters" not in document and not (relays and is_live):
        raise KeyProblem(
            ("clusters",),
            "this key is missing. List the clusters, or give a generator such as {generate: ring, "
            "count: 3, size: 4}. Only profile: relay with live observations needs none.",
        )
    for key in ("paths", "radio_range", "sensing_range", "loss", "server_loss"):
        if key in document and "clusters" not in document:
            raise KeyProblem((key,), "it is about listed agents. Remove it, or add `clusters`.")
    return document.get("clusters", [])


def _check_records_can_move(design: Design) -> None:
    if design.profile_traits.relays and design.motion.least_growth < _LEAST_RELAYED_GROWTH:
        raise KeyProblem(
            ("target", "dynamics"),
            f"A is singular, or nearly: it has an eigenvalue of size "
            f"{design.motion.least_growth:.2g}, and profile: {design.profile} needs at least "
            f"{_LEAST_RELAYED_GROWTH:g} to carry its records forward. Raise that eigenvalue, or "
            f"use profile: {DEFAULT_PROFILE}.",
        )


def _loss(document: Document, network: Network, warnings: list[str]) -> Loss:
    section = document.get("loss", {})
    if section.get("model") == "trace" and "file" in section:
        existing_file(document, "loss", "file")
    return read_loss(section, network, warnings)


def _note_missing_positions(
    settings: AgentSettings,
    network: Network,
    loss: Loss,
    warnings: list[str],
    *,
    may_be_sensors: bool,
) -> None:
    lacking = [name for agent, name in enumerate(network.agents) if agent not in settings.position]
    if isinstance(loss, AcousticLoss):
        raise KeyProblem(
            ("agents", lacking[0], "position"),
            f"the acoustic loss model needs every agent's position. Add one for {some(lacking)}.",
        )
    if settings.position and not may_be_sensors:
        warnings.append(f"agents: positions are not used, as there is none for {some(lacking)}.")


def _periods(
    document: Document,
    network: Network,
    loss: Loss,
    rate_hz: float,
    positions: Floats | None,
    relays: bool,
) -> dict[str, Any]:
    """The design's settings that are counted in rounds."""
    names = ("fusion_period", "link_timeout", "max_skew", "horizon")
    periods = {name: int(document[name]) for name in names if document.get(name, "auto") != "auto"}
    if relays:  # nothing has to mix before it is fused
        periods.setdefault("fusion_period", 1)
    elif "fusion_period" not in periods:
        window = delivery_window(loss, rate_hz, positions)
        periods["fusion_period"] = max(1, window * max(cluster_diameters(network)))
    if "link_timeout" not in periods:
        periods["link_timeout"] = automatic_link_timeout(loss, rate_hz, positions)
    return periods


def _for_algorithm(design: Design, document: Document, warnings: list[str]) -> Design:
    """Add what the algorithm uses. It ignores the other algorithms' keys."""
    dimension, target = design.dimension, document["target"]
    if not design.algorithm_traits.observes:
        return replace(design, motion=Motion(np.eye(dimension), np.zeros((dimension, dimension))))
    if "prior_variance" in target:
        prior = values.variances(target["prior_variance"], ("target", "prior_variance"), dimension)
        design = replace(design, prior_variance=prior)
    if design.algorithm_traits.has_covariance:
        _check_records_can_move(design)
        return replace(design, gate=float(document["gate"]) if "gate" in document else None)
    _check_dynamics(design, ("target", "model" if "model" in target else "dynamics"), warnings)
    if "step_size" not in document:
        raise KeyProblem(
            ("step_size",),
            f"this key is missing, and {design.algorithm} needs it. "
            "Add, for example, step_size: {schedule: inverse_sqrt, initial: 0.05}.",
        )
    step = document["step_size"]
    constraint = read_constraint(document.get("constraint", {}), dimension)
    if isinstance(constraint, Unconstrained) and design.profile_traits.is_as_published:
        warnings.append(
            "constraint: there is none, but the paper's guarantees need a bounded set, and without "
            "one the estimates can diverge. Add, for example, constraint: {ball: 10}."
        )
    step_size = StepSize(step["schedule"], float(step["initial"]))
    return replace(design, step_size=step_size, constraint=constraint)


def _check_dynamics(design: Design, key: tuple[str, str], warnings: list[str]) -> None:
    if not design.motion.is_identity:
        require(design, "moving", key)
    if fault := outside_paper_conditions(design.motion.dynamics):
        warnings.append(
            f"{'.'.join(key)}: A is outside the paper's conditions (positive semi-definite, with "
            f"a norm of at most 1): {fault}. The paper's guarantees do not hold; "
            "algorithm: information has no such conditions."
        )


def _with_observations(
    scenario: Scenario, settings: AgentSettings, read_data: bool, warnings: list[str]
) -> Scenario:
    document, design = scenario.document, scenario.design
    source = observation_source(document.get("observations"), design)
    observes = design.algorithm_traits.observes
    recording = truth = None
    places = AgentPlaces.of(scenario, settings.position)
    # Consensus has no use for a recording, except to take its length.
    if read_data and (observes or "rounds" not in document):
        recording, truth = read_recorded(document, source, design, places, warnings)
    rounds = _rounds(document, source, recording)
    scenario = replace(scenario, rounds=rounds, live=source == "live")
    if not observes:
        return scenario
    if recording is not None:
        recording = within_run(recording, rounds, warnings)
    if isinstance(truth, TruePaths):
        scenario = replace(scenario, recording=recording, true_paths=truth)
    else:
        scenario = replace(scenario, recording=recording, truth=truth)
    check_crowd_is_used(scenario, source, warnings)
    if source != "simulated":
        return scenario
    outliers = document.get("outliers", {})
    scenario = replace(
        scenario,
        outlier_probability=float(outliers.get("probability", 0.0)),
        outlier_size=float(outliers.get("size", 0.0)),
    )
    if scenario.outlier_size > LARGEST_VALUE:
        raise KeyProblem(("outliers", "size"), f"what is observed {VALUE_RULE}. Change the units.")
    if "tracks" in document:
        return with_crowd(scenario, warnings)
    start, section = document["target"].get("initial"), document.get("sensors", {})
    sensors, geometric = build_sensors(section, settings, design, places, scenario.seed)
    scenario = replace(
        scenario,
        sensors=sensors,
        geometric_sensors=geometric,
        target_initial=(
            None if start is None else values.vector(start, ("target", "initial"), design.dimension)
        ),
    )
    check_simulated_rows(scenario, {*settings.sensor, *settings.measures})
    return scenario


def _rounds(document: Document, source: str, recording: Recording | None) -> int:
    if "rounds" not in document and recording is not None:
        # Written down, so that a node that does not read the recording knows the length too.
        document["rounds"] = min(max(1, int(recording.all_rounds.max())), MAX_ROUNDS)
    if "rounds" not in document and source == "simulated":
        raise KeyProblem(
            ("rounds",), "this key is missing. Say how long to simulate, such as rounds: 400."
        )
    return int(document.get("rounds", MAX_ROUNDS))
