"""The methods of `hps compare`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from hps_ros.core.arrays import Floats, Ints
from hps_ros.core.design import Design
from hps_ros.errors import InputError
from hps_ros.limits import MAX_ARRAY_SIZE, MAX_LINKS
from hps_ros.scenario.model import BernoulliLoss, Scenario
from hps_ros.sim.baselines.bound import DelayLimitedBound, TooLarge, history_needed
from hps_ros.sim.baselines.flat import flat_scenario
from hps_ros.sim.baselines.information_consensus import InformationConsensus
from hps_ros.sim.baselines.no_running_sums import WithoutRunningSums
from hps_ros.sim.scoring import Central, Method, PushSum, TrackingMethod, has_truth
from hps_ros.studies.costs import Costs
from hps_ros.studies.other_profile import can_relay, under_push_sum, under_relay, with_all_links


@dataclass(frozen=True)
class Contender:
    """A method, and the rule by which its rounds add up to delay."""

    name: str
    label: str
    start: Callable[[Scenario], Method | TrackingMethod]
    delay: Callable[[Costs, Design, Ints], Floats]


HIERARCHICAL = Contender("hierarchical", "hierarchical push-sum", PushSum, Costs.hierarchical)
# The scenario as it stands is HIERARCHICAL under any profile. One of these is the other kind.
RELAY = Contender("relay", "relay", PushSum, Costs.hierarchical)
PUSH_SUM = replace(HIERARCHICAL, name="push_sum")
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
    if design.calibration.unknowns:
        cause = "the other methods are left out: they cannot find an agent's frame or clock."
        return [replace(HIERARCHICAL, label=RELAY.label)], [cause]
    if design.tracks is not None:
        return _trackers(scenario)
    _check_one_object(scenario)
    if design.motion.law is not None:
        own = replace(HIERARCHICAL, label=RELAY.label)
        cause = "push-sum, the consensus filters and the bound are left out: they are linear."
        return [own, *[CENTRAL] * has_truth(scenario)], [cause]
    clusters = len(design.network.clusters)
    links = len(design.network.senders) + clusters * (clusters - 1)
    pair = design.dimension * (design.dimension + 3) // 2
    widths = {FLAT: pair if design.algorithm_traits.has_covariance else design.dimension}
    warnings: list[str] = []
    every = [*_running_sums(scenario, warnings), INFORMATION_CONSENSUS]
    if not design.algorithm_traits.observes:  # which has no new information to scale
        widths[INFORMATION_CONSENSUS] = design.dimension
    else:
        widths[INFORMATION_CONSENSUS] = widths[HYBRID_CONSENSUS] = pair
        every.append(HYBRID_CONSENSUS)
    for contender, width in widths.items():
        kept = [other for other in every if other.name != contender.name]
        if kept != every and (links > MAX_LINKS or links * width > MAX_ARRAY_SIZE):
            every = kept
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


def _trackers(scenario: Scenario) -> tuple[list[Contender], list[str]]:
    """The team, what each agent would show without it, and what knowing the ids would give."""
    from hps_ros.sim.baselines.labelled import LabelledCentral  # which loads SciPy

    silent = replace(scenario, loss=BernoulliLoss(1.0), server_loss=1.0)
    alone = _on(replace(HIERARCHICAL, name="alone", label="each agent alone"), silent)
    every = [replace(HIERARCHICAL, label=RELAY.label), alone]
    central = replace(CENTRAL, label="central filter, told the ids", start=LabelledCentral)
    log = None if scenario.recording is None else scenario.recording.detections
    if scenario.detectors is None and not any(each.label for _, each in log or ()):
        return every, ["the central filter is left out: the recording has no ids to tell it."]
    return [*every, central], []


def _check_one_object(scenario: Scenario) -> None:
    where = scenario.path or scenario.name
    if scenario.has_lists:
        raise InputError(
            f"{where}: observations: they list several objects, and the baselines cannot choose "
            "among them. Keep the target's alone, or use hps sim or hps sweep."
        )


def _running_sums(scenario: Scenario, warnings: list[str]) -> list[Contender]:
    """The scenario as it stands, the other kind of exchange, and push-sum's two ablations."""
    if not scenario.design.profile_traits.relays:
        try:
            other = [_on(RELAY, under_relay(scenario))] if can_relay(scenario) else []
        except InputError as error:
            other = []
            warnings.append(f"{RELAY.label} is left out: {error}")
        return [HIERARCHICAL, *other, FLAT, NO_RUNNING_SUMS]
    own = replace(HIERARCHICAL, label=RELAY.label)
    try:
        push_sum = under_push_sum(scenario)
    except InputError as error:
        warnings.append(f"push-sum is left out, as it cannot run this scenario: {error}")
        return [own]
    flat = _on(FLAT, with_all_links(push_sum, scenario))
    return [own, _on(PUSH_SUM, push_sum), flat, _on(NO_RUNNING_SUMS, push_sum)]


def _on(contender: Contender, scenario: Scenario) -> Contender:
    """The contender, playing this scenario in place of the one that is compared."""
    return replace(contender, start=lambda _: contender.start(scenario))
