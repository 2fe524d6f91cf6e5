"""`hps check`."""

import argparse
import math
import textwrap
from collections.abc import Iterator

import numpy as np

from hps_ros.cli import options, relay_check
from hps_ros.cli.experiments import print_table
from hps_ros.cli.sensor_check import sensor_facts, with_detections_seen
from hps_ros.core.network import Network
from hps_ros.launching.plan import check_names
from hps_ros.limits import MAX_ROUNDS
from hps_ros.report.markup import counted
from hps_ros.scenario.keys.target import outside_paper_conditions
from hps_ros.scenario.loader import cluster_diameters, delivery_window
from hps_ros.scenario.model import AcousticLoss, BernoulliLoss, Scenario
from hps_ros.sim.loss import deliveries
from hps_ros.studies.description import message_bytes, observable_dimensions, sensor_rows
from hps_ros.studies.paper_bounds import ConsensusBound, consensus_bound
from hps_ros.wording import some

_CLUSTERS_SHOWN = 20
_LABEL_WIDTH = 17


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_scenario(parser)
    parser.add_argument(
        "--all-clusters",
        action="store_true",
        help=f"list every cluster, not only the {_CLUSTERS_SHOWN} of largest diameter",
    )


def run(arguments: argparse.Namespace) -> int:
    scenario = options.scenario_from(arguments)
    design, network = scenario.design, scenario.design.network
    check_names(scenario)
    deliveries(scenario)  # refuses a channel that is too large to simulate
    warnings = f", with {counted(len(scenario.warnings), 'warning')}" if scenario.warnings else ""
    print(f"{scenario.name}: valid{warnings}")
    length = "no set end" if scenario.rounds == MAX_ROUNDS else counted(scenario.rounds, "round")
    _say(
        "run",
        f"{design.algorithm} ({design.profile}), d = {design.dimension}, "
        f"{length} at {design.rate_hz:g} Hz",
    )
    if unknowns := design.calibration.unknowns:
        founder = design.calibration.founder or "the agents without `calibrate`"
        finders = some([f"{name} ({', '.join(sorted(unknowns[name]))})" for name in unknowns], 8)
        _say("calibration", f"{finders}. The team's frame and time are those of {founder}")
    if not network.agents:
        _say("network", "no robots are listed: each joins the cluster that it names")
        return 0
    diameters = cluster_diameters(network)
    for label, lines in sensor_facts(scenario):
        _say(label, *lines)
    split, by_cluster = [], None
    if design.tracks is None:
        rows = sensor_rows(scenario)
        rows = None if rows is None else with_detections_seen(scenario, rows)
        overall, by_cluster = (None, None) if rows is None else observable_dimensions(design, rows)
        seen = [("observability", _observability(scenario, overall, by_cluster))]
    else:
        from hps_ros.cli.crowd_check import crowd_facts  # which loads SciPy

        seen = list(crowd_facts(scenario))
    if design.profile_traits.relays:
        split = relay_check.split_clusters(scenario)
        for label, text in (*relay_check.relay_facts(scenario), *seen):
            _say(label, text)
    else:
        _describe_push_sum(scenario, diameters, seen[0][1])
    if scenario.radio_range is not None:
        _say("radio", relay_check.radio_facts(scenario))
    print()
    shown = None if arguments.all_clusters else _CLUSTERS_SHOWN
    _print_clusters(network, diameters, split, by_cluster, design.dimension, shown)
    return 0


def _describe_push_sum(scenario: Scenario, diameters: list[int], observability: str) -> None:
    design, network = scenario.design, scenario.design.network
    window = delivery_window(scenario.loss, design.rate_hz, scenario.positions)
    _say(
        "network",
        f"{counted(len(network.agents), 'agent')}, {counted(len(network.clusters), 'cluster')}, "
        f"{counted(len(network.senders), 'link')}; D* = {max(diameters)}",
    )
    unbounded = "; one gap in 100 is longer" if _is_unbounded(scenario, window) else ""
    if scenario.radio_range is not None:
        unbounded += "; only while a link is in range"
    _say("delivery", f"B = {counted(window, 'round')}{unbounded}")
    _say(
        "fusion", f"Γ = {counted(design.fusion_period, 'round')}; B·D* = {window * max(diameters)}"
    )
    _say("observability", observability)
    _say("messages", _messages(scenario))
    bound = consensus_bound(design, max(diameters), window)
    _say("paper's bounds", *_bounds(scenario, bound, window))


def _say(label: str, *paragraphs: str) -> None:
    lines = [line for paragraph in paragraphs for line in textwrap.wrap(paragraph, 80)]
    print(f"  {label}".ljust(_LABEL_WIDTH + 1) + ("\n " + " " * _LABEL_WIDTH).join(lines))


def _from_log(log: float) -> str:
    """A number that may be past the range of floats."""
    if abs(log) < 700 or math.isinf(log):
        return f"{math.exp(log):.3g}"
    return f"1e{log / math.log(10):+.0f}"


def _is_unbounded(scenario: Scenario, window: int) -> bool:
    loss = scenario.loss
    return isinstance(loss, AcousticLoss) or (isinstance(loss, BernoulliLoss) and window > 1)


def _observability(scenario: Scenario, overall: int | None, by_cluster: list[int] | None) -> str:
    if overall is None or by_cluster is None:
        if not scenario.design.algorithm_traits.observes:
            return "consensus observes nothing"
        return "unknown until the robots' sensors report"
    dimension = scenario.design.dimension
    return (
        f"the team observes {overall} of {counted(dimension, 'direction')}; clusters that observe "
        f"all alone: {by_cluster.count(dimension):,} of {len(by_cluster):,}"
        + "; while the target is in sensing range"
        * (scenario.sensing_range is not None)
    )


def _messages(scenario: Scenario) -> str:
    size = message_bytes(scenario.design)
    at_times = f" ({size.largest:,} at times)" if size.largest > size.usual else ""
    rate = size.usual * scenario.design.rate_hz / 1000
    return f"{size.usual:,} bytes a broadcast{at_times}, {rate:,.1f} kB/s on each link"


def _bounds(scenario: Scenario, bound: ConsensusBound, window: int) -> Iterator[str]:
    design, rounds = scenario.design, scenario.rounds
    if design.algorithm_traits.has_covariance:
        yield "None, as the paper does not have this algorithm. For push-sum on this network:"
    yield f"c = {_from_log(bound.log_c)}, γ = 1 − {_from_log(bound.log_gap)}."
    if not design.algorithm_traits.observes:
        yield _consensus_promise(bound, rounds)
    else:
        # The e-folding time of γ^(t/2Γ), the mixing on which the other bounds rest too.
        log_rounds = math.log(2 * bound.fusion_period) - bound.log_gap
        verdict = ", so it is vacuous for this run" if log_rounds > math.log(rounds) else ""
        yield f"The bound on mixing falls e-fold in {_from_log(log_rounds)} rounds{verdict}."
    if design.algorithm_traits.has_covariance:
        return
    unmet = []
    if not design.profile_traits.is_as_published:
        unmet.append("profile: paper")
    if design.fusion_period != bound.fusion_period:
        unmet.append(f"Γ = B·D* = {bound.fusion_period}")
    if _is_unbounded(scenario, window) or scenario.faults or scenario.radio_range is not None:
        unmet.append("a delivery on every link in every B rounds")
    if design.algorithm_traits.observes:
        yield _gradient_promise(scenario, unmet)
    if unmet:
        yield f"Not guaranteed here, as the proof assumes {'; '.join(unmet)}."


def _consensus_promise(bound: ConsensusBound, rounds: int) -> str:
    if not bound.starting_error:
        return "The agents agree from the start, so the bound is vacuous."
    if rounds < 2 * bound.fusion_period:
        promise = f"The bound starts at round {2 * bound.fusion_period:,}"
    else:
        promise = f"Error ≤ {_from_log(bound.log_error(rounds))} at round {rounds:,}"
    if not bound.is_vacuous(rounds):
        return f"{promise}, from {bound.starting_error:.3g} at the start."
    return (
        f"{promise}: vacuous, as the error starts at {bound.starting_error:.3g}. "
        f"It bites after {_from_log(bound.log_rounds_to_bite())} rounds."
    )


def _gradient_promise(scenario: Scenario, unmet: list[str]) -> str:
    """The rate that is proved. Adds its conditions that do not hold to `unmet`."""
    design, step = scenario.design, scenario.design.step_size
    assert step is not None
    smallest = largest = ""
    if "constraint" not in scenario.document:
        unmet.append("a bounded constraint")
    if scenario.sensors is None:
        unmet.append("the same H in every round")
    else:
        strengths = np.linalg.eigvalsh(scenario.sensors.h.T @ scenario.sensors.h)
        smallest, largest = f" = {max(strengths[0], 0.0):.3g}", f" = {strengths[-1]:.3g}"
        if strengths[0] <= 1e-12 * strengths[-1]:
            unmet.append("a positive definite K")
    if design.algorithm_traits.has_running_mean:
        if step.schedule != "inverse_sqrt":
            unmet.append("the schedule inverse_sqrt")
        return (
            "With η = 1/√t the running mean's squared error is O(1/√t), "
            f"divided by λ_min(K){smallest}."
        )
    if step.schedule != "inverse":
        unmet.append("the schedule inverse")
    if outside_paper_conditions(design.motion.dynamics):
        unmet.append("A positive semi-definite with ‖A‖ ≤ 1")
    if design.motion.process_noise.any():
        unmet.append("no process noise")
    return (
        f"With η = 1/(λ_max(K) t), where λ_max(K){largest or ' is unknown'}, "
        "disagreement is O(1/t) and the error O(1/√t)."
    )


def _print_clusters(
    network: Network,
    diameters: list[int],
    split: list[int],
    observed: list[int] | None,
    dimension: int,
    most: int | None,
) -> None:
    widest = sorted(range(len(diameters)), key=lambda cluster: -diameters[cluster])[:most]
    table = [("cluster", "agents", "diameter", "designated", "observes" if observed else "")]
    table += [
        (
            network.clusters[cluster],
            str(network.cluster_sizes[cluster]),
            "split" if cluster in split else str(diameters[cluster]),
            network.agents[network.designated[cluster]],
            f"{observed[cluster]} of {dimension}" if observed else "",
        )
        for cluster in sorted(widest)
    ]
    print_table(table)
    if hidden := len(diameters) - len(widest):
        print(f"  and {hidden:,} more; --all-clusters lists them")
