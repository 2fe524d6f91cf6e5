"""`hps plan`."""

import argparse
import json
import math
import os
from dataclasses import replace
from pathlib import Path

from hps_ros.cli import experiments, options
from hps_ros.cli.progress import progress_bar
from hps_ros.errors import InputError
from hps_ros.formats.graph_file import Connectivity, read_connectivity
from hps_ros.formats.text import replace_file
from hps_ros.scenario.loader import cluster_diameters, dump_document, load_scenario
from hps_ros.scenario.model import Scenario
from hps_ros.sim.scoring import metric_name
from hps_ros.sim.streams import Stream, generator
from hps_ros.studies.costs import Costs
from hps_ros.studies.plan import clustering
from hps_ros.studies.plan.document import scenario_document
from hps_ros.studies.plan.period import MOST_ROUNDS, PERIODS, Trial, best_trial, try_periods
from hps_ros.studies.radio_cost import with_and_without_radio
from hps_ros.wording import some

_PLANNED_KEYS = ("clusters", "fusion_period")
_ROUNDS_ON_A_RADIO = 400
_FOR_TRACKS = {
    "algorithm": "information",
    "profile": "relay",
    "target": {"model": "constant_velocity_2d", "noise_density": 0.1},
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "graph", type=Path, metavar="GRAPH", help="an edge list, GraphML, or positions"
    )
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help="the new scenario")
    parser.add_argument("--overwrite", action="store_true", help="replace FILE if it exists")
    parser.add_argument(
        "--clusters",
        type=options.positive_integer,
        metavar="M",
        help="how many agents may talk to the server (default: the square root of their number)",
    )
    kinds = parser.add_mutually_exclusive_group()
    kinds.add_argument(
        "--range",
        type=experiments.positive_number,
        dest="radio_range",
        metavar="METRES",
        help="GRAPH has rows of agent,x,y and perhaps z; agents this close hear each other",
    )
    kinds.add_argument("--directed", action="store_true", help="each edge in the list is one-way")
    experiments.add_costs(parser)
    options.add_overrides(parser, "set a dotted key of the new scenario, such as its loss")


def run(arguments: argparse.Namespace) -> int:
    _check_arguments(arguments)
    graph = read_connectivity(arguments.graph, arguments.radio_range, arguments.directed)
    experiments.warn(graph.warnings)
    count, costs = _cluster_count(graph, arguments), experiments.costs_from(arguments)
    with progress_bar(clustering.STARTS, "searches") as show:
        clusters = clustering.choose_clusters(graph, count, generator(0, Stream.BASELINE), show)
    adjacency = clustering.adjacency_of(graph)
    designated = [clustering.central_agent(adjacency, members) for members in clusters]
    document = scenario_document(graph, clusters, designated)
    if {"tracks", "radio"} & {*map(_top_key, arguments.overrides)}:
        document |= _FOR_TRACKS
    scenario = load_scenario({**document, "name": arguments.out.stem}, arguments.overrides)
    if scenario.design.profile_traits.relays:  # which falls back on links between clusters
        listed = scenario_document(graph, clusters, designated, crossing=True)["clusters"]
        scenario = load_scenario({**scenario.document, "clusters": listed})
    experiments.warn(scenario.warnings)

    with progress_bar(len(PERIODS), "periods") as show:
        trials = try_periods(scenario, costs, show)
    best = best_trial(trials)
    document = {**scenario.document, "fusion_period": best.period}
    if "rounds" not in map(_top_key, arguments.overrides):
        document["rounds"] = 100 * math.ceil(1.5 * max(best.rounds, best.period) / 100)
    arguments.out.parent.mkdir(parents=True, exist_ok=True)
    replace_file(arguments.out, _comments(graph, costs) + dump_document(document))
    _print_plan(graph, scenario, trials)
    if scenario.design.radio is not None and not scenario.live:
        _print_radio_cost(load_scenario(arguments.out))
    print(f"scenario: {arguments.out}")
    return 0


def _print_radio_cost(scenario: Scenario) -> None:
    rounds = max(scenario.rounds, _ROUNDS_ON_A_RADIO) * (scenario.recording is None)
    trials = with_and_without_radio(replace(scenario, rounds=rounds or scenario.rounds))
    experiments.print_table(
        [("", "bytes a second", f"{metric_name(scenario)}, as RMSE")]
        + [
            (label, f"{trial.bytes_per_second:,.0f}", experiments.figure(trial.score.rmse))
            for label, trial in zip(("this radio", "no limit"), trials, strict=True)
        ]
    )


def _top_key(override: str) -> str:
    return override.partition("=")[0].replace("[", ".").split(".")[0].strip()


def _check_arguments(arguments: argparse.Namespace) -> None:
    out = arguments.out
    if out.is_dir():
        raise InputError(f"{out} is a folder. Give a file's name, such as plan.yaml.")
    if out.exists() and arguments.graph.exists() and out.samefile(arguments.graph):
        raise InputError(f"{out} is the graph itself. Choose another name for the scenario.")
    if os.path.lexists(out) and not arguments.overwrite:
        raise InputError(f"{out} exists. Choose another name, or replace it with --overwrite.")
    for key in map(_top_key, arguments.overrides):
        if key in _PLANNED_KEYS:
            raise InputError(f"--set {key}: the plan chooses this. Edit the scenario afterwards.")


def _cluster_count(graph: Connectivity, arguments: argparse.Namespace) -> int:
    size, wanted = len(graph.agents), arguments.clusters
    if wanted is not None and wanted > size:
        raise InputError(f"--clusters: {arguments.graph} has only {size} agents. Ask for fewer.")
    parts = clustering.strongly_connected_parts(graph).tolist()
    examples = list(dict(zip(parts, graph.agents, strict=True)).values())
    problem = (
        f"{arguments.graph}: the agents fall into {len(examples)} parts that cannot reach each "
        f"other both ways, those of {some(examples)}"
    )
    if wanted is not None and wanted < len(examples):
        raise InputError(f"{problem}. Add links, or ask for at least {len(examples)} clusters.")
    if len(examples) > 1:
        experiments.warn([f"{problem}. Only the server joins them."])
    return int(wanted or max(round(math.sqrt(size)), len(examples)))


def _comments(graph: Connectivity, costs: Costs) -> str:
    lines = [
        f"From hps plan, for a link cost of {costs.link:g} and a server cost of {costs.server:g}."
    ]
    lines += [f"{new} is {json.dumps(old)} in the graph." for old, new in graph.renamed.items()]
    return "".join(f"# {line}\n" for line in lines)


def _print_plan(graph: Connectivity, scenario: Scenario, trials: list[Trial]) -> None:
    network, best = scenario.design.network, best_trial(trials)
    sizes = network.cluster_sizes
    print(
        f"agents: {len(graph.agents):,}; clusters: {len(sizes):,}, of {sizes.min()} to "
        f"{sizes.max()} agents; one-way links: {len(network.senders):,} of {len(graph.senders):,}; "
        f"D* = {max(cluster_diameters(network))}; Γ = {best.period}"
    )
    experiments.print_table(
        [("Γ", "rounds to 1e-6", "delay to 1e-6", "mean delay, 1e-1 to 1e-6", "")]
        + [
            (
                str(trial.period),
                f"{trial.rounds:.0f}" if trial.converged else "-",
                f"{trial.delay:.4g}" if trial.converged else "-",
                f"{trial.typical_delay:.4g}",
                "chosen" * (trial is best),
            )
            for trial in trials
        ]
    )
    if not best.converged:
        experiments.warn(
            [f"consensus did not reach 1e-6 in {MOST_ROUNDS:,} rounds. Try more --clusters."]
        )
