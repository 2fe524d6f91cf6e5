"""The steps from a scenario to its fitted noise."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from hps_ros.core.arrays import Bools, Floats
from hps_ros.core.tuning.fit import Fit
from hps_ros.core.tuning.readings import Noise
from hps_ros.core.tuning.settling import settled
from hps_ros.errors import InputError
from hps_ros.scenario.model import Scenario
from hps_ros.sim.innovations.replay import LARGEST_STATE, gather, lay_out, safe_noise

MOST_ROWS = 100_000
_FEWEST_ROWS = 30
_MOST_SENSORS = 256


@dataclass(frozen=True, eq=False)
class Tuning:
    """Arrays are by setting, in the order of `Noise.vector`."""

    fit: Fit
    noise: Noise
    deviations: Floats  # the standard error of each logarithm
    is_undecided: Bools


def tune(
    scenario: Scenario, on_stage: Callable[[str], None], on_step: Callable[[], None]
) -> Tuning:
    fit = fit_scatter(scenario, on_stage, on_step)
    on_stage("fitting the biases")
    fit.fit_biases()
    on_stage("finding what the readings leave open")
    noise, is_undecided = settled(fit, deviations := fit.deviations())
    return Tuning(fit, noise, deviations, is_undecided)


def fit_scatter(
    scenario: Scenario,
    on_stage: Callable[[str], None] = lambda _: None,
    on_step: Callable[[], None] = lambda: None,
) -> Fit:
    """Where the tracker decides what the rows are, it runs again with what the first fit found."""
    design, name = scenario.design, scenario.path or scenario.name
    _check(scenario)
    readings = gather(scenario, MOST_ROWS)
    if len(readings.sensors) > _MOST_SENSORS:
        raise InputError(
            f"{name}: {len(readings.sensors):,} sensors are too many to fit. "
            f"Give a recording of at most {_MOST_SENSORS}."
        )
    noise = tracker_noise = safe_noise(design, readings)
    is_plain = design.tracks is None and design.motion.law is None and not scenario.has_lists
    is_plain &= all(d.model.is_linear for r in readings.rounds for own in r.values() for d in own)
    for is_again in (False, True)[: 2 - is_plain]:
        on_stage("following the targets" + " again" * is_again)
        data = lay_out(design, readings, tracker_noise, gated=is_again)
        if data.count < _FEWEST_ROWS:
            raise InputError(
                f"{name}: only {data.count} readings could be put to a target, and a fit needs "
                f"{_FEWEST_ROWS}. Record for longer, or see what `hps check` says of the sensors."
            )
        on_stage("fitting the process noise and the variances")
        fit = Fit(data, noise, on_step)
        fit.fit_scatter()
        noise = fit.noise
        tracker_noise = replace(noise, motion=2 * noise.motion)  # to keep a target that swerves
    return fit


def stated_likelihood(scenario: Scenario) -> float | None:
    """Of a reading, in the mean. Paths and outliers come from a fit, so are alike for all."""
    try:
        fit = fit_scatter(scenario)
    except InputError:  # there is nothing that `hps tune` could fit
        return None
    return round(fit.under(fit.data.readings.stated).per_reading, 4)


def _check(scenario: Scenario) -> None:
    name, design = scenario.path or scenario.name, scenario.design
    if scenario.recording is None:
        raise InputError(
            f"{name}: there is no recording to fit. Give observations.file or observations.bag, "
            "here or with --set."
        )
    if design.dimension > LARGEST_STATE:
        raise InputError(
            f"{name}: a state of {design.dimension} components is too large to fit. Record a part "
            f"of it, of at most {LARGEST_STATE}."
        )
