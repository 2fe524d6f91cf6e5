"""The methods of `hps compare`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from hps_ros.core.arrays import Floats, Ints
from hps_ros.core.design import Design
from hps_ros.limits import MAX_ARRAY_SIZE, MAX_LINKS
from hps_ros.scenario.model import Scenario
from hps_ros.sim.baselines.bound import DelayLimitedBound, TooLarge, history_needed
from hps_ros.sim.baselines.flat import flat_scenario
from hps_ros.sim.baselines.information_consensus import InformationConsensus
from hps_ros.sim.baselines.no_running_sums import WithoutRunningSums
from hps_ros.sim.scoring import Central, Method, PushSum, has_truth
from hps_ros.studies.costs import Costs


@dataclass(frozen=True)
class Contender:
    """A method, and the rule by which its rounds add up to delay."""

    name: str
    label: str
    start: Callable[[Scenario], Method]
    delay: Callable[[Costs, Design, Ints], Floats]


HIERARCHICAL = Contender("hierarchical", "hierarchical push-sum", PushSum, Costs.hierarchical)
FLAT = Contender("flat", "flat push-sum", lambda given: PushSum(flat_scenario(given)), Costs.flat)
NO_RUNNING_SUMS = Contender(
    "no_running_sums", "push-sum without running sums", WithoutRunningSums, Costs.hierarchical
)
INFORMATION_CONSENSUS = Contender(
    "information_consensus", "consensus on information", InformationConsensus, Costs.flat
)
# Its factor is for the caller to tune: see `with_factor`.
HYBRID_CONSENSUS = Contender(
    "hybrid_consensus", "hybrid consensus", InformationConsensus, Costs.flat
)
BOUND = Contender("bound", "delay-limited bound", DelayLimitedBound, Costs.hierarchical)
CENTRAL = Contender("central", "central filter", Central, Costs.central)


def with_factor(factor: float) -> Contender:
    """The hybrid consensus filter, once it is tuned."""
    return replace(
        HYBRID_CONSENSUS,
        label=f"{HYBRID_CONSENSUS.label}, tuned to \N{MULTIPLICATION SIGN}{factor:.3g}",
        start=partial(InformationConsensus, factor=factor),
    )


def contenders(scenario: Scenario) -> tuple[list[Contender], list[str]]:
    """Those that can run on this scenario, and warnings, as for any that is too large."""
    design = scenario.design
    clusters = len(design.network.clusters)
    links = len(design.network.senders) + clusters * (clusters - 1)
    pair = design.dimension * (design.dimension + 3) // 2
    widths = {FLAT: pair if design.algorithm_traits.has_covariance else design.dimension}
    every = [HIERARCHICAL, FLAT, NO_RUNNING_SUMS, INFORMATION_CONSENSUS]
    if not design.algorithm_traits.observes:  # which has no new information to scale
        widths[INFORMATION_CONSENSUS] = design.dimension
    else:
        widths[INFORMATION_CONSENSUS] = widths[HYBRID_CONSENSUS] = pair
        every.append(HYBRID_CONSENSUS)
    warnings = []
    for contender, width in widths.items():
        if links > MAX_LINKS or links * width > MAX_ARRAY_SIZE:
            every.remove(contender)
            warnings.append(
                f"{contender.label} is left out: {links:,} links of {width:,} numbers each "
                "pass the limits on size."
            )
    try:
        every.append(
            replace(BOUND, start=partial(DelayLimitedBound, depth=history_needed(scenario)))
        )
    except TooLarge as error:
        warnings.append(f"{BOUND.label} is left out: {error}.")
    if design.gate is not None:
        warnings.append(
            "the consensus filters and the bound have no gate, and take in any outliers."
        )
    if has_truth(scenario):  # otherwise it is the reference
        every.append(CENTRAL)
    return every, warnings
