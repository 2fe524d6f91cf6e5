"""Each of the paper's claims, beside what the runs show."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.studies.reproduce.setups import (
    PERIODS,
    PROFILES,
    TRACKING_WINDOWS,
    Curves,
    Series,
    by_period,
    tracking_against_flat,
)

Results = Mapping[Series, Curves]

READING = (
    "The paper leaves its sensors and costs unstated, so these runs follow our reading of it. "
    "A claim that we could not reproduce may well hold in the authors' own set-up."
)
METHOD = (
    "Times are those to the lowest error that every line of a panel reaches, seed by seed. "
    "Figures are medians over seeds, with the least and the most in brackets."
)
_LITTLE = 1.25
_LARGER_PERIOD = 10


@dataclass(frozen=True)
class Finding:
    """What one profile's runs say of one claim."""

    claim: str
    profile: str
    holds: bool  # in these runs, under our reading
    measured: str

    @property
    def verdict(self) -> str:
        return "reproduced" if self.holds else "not reproduced"


class _Race:
    """How soon the flat baseline, and each Γ, gets to an error that they all reach."""

    def __init__(self, results: Results, task: str, profile: str) -> None:
        curves = {line.period: results[line] for line in by_period(task, profile).lines.values()}
        errors = np.array([each.errors for each in curves.values()])  # by line, seed and round
        self.levels: Floats = errors.min(axis=2).max(axis=0)
        firsts = dict(zip(curves, (errors <= self.levels[:, None]).argmax(axis=2), strict=True))
        self.delays = {period: curves[period].delays[at] for period, at in firsts.items()}
        self.rounds = {period: curves[period].rounds[at] for period, at in firsts.items()}
        self.best = min(PERIODS, key=lambda period: float(np.median(self.share_of_flat(period))))

    def share_of_flat(self, period: int) -> Floats:
        return self.delays[period] / self.delays[None]

    def against_flat(self) -> str:
        in_rounds = np.median(self.rounds[self.best] / self.rounds[None])
        return (
            f"Γ = {self.best} takes {_spread(self.share_of_flat(self.best))} of flat's delay, and "
            f"{in_rounds:.2f} of its rounds, to an error of {np.median(self.levels):.2g}"
        )


def _spread(values: Floats) -> str:
    return f"{np.median(values):.2f} ({values.min():.2f} to {values.max():.2f})"


def _a_third_of_the_delay(results: Results, profile: str) -> tuple[bool, str]:
    race = _Race(results, "small", profile)
    return bool(np.median(race.share_of_flat(race.best)) < 1 / 3), race.against_flat()


def _period_matters_little(results: Results, profile: str) -> tuple[bool, str]:
    race = _Race(results, "small", profile)
    delays, rounds = (np.array([times[p] for p in PERIODS]) for times in (race.delays, race.rounds))
    in_delay, in_rounds = (times.max(axis=0) / times.min(axis=0) for times in (delays, rounds))
    return bool(np.median(in_delay) <= _LITTLE), (
        f"the slowest Γ takes {_spread(in_delay)} times the fastest's delay; "
        f"counted in rounds, {np.median(in_rounds):.2f} times"
    )


def _larger_period_is_fastest(results: Results, profile: str) -> tuple[bool, str]:
    race = _Race(results, "large", profile)
    shares = ", ".join(f"{np.median(race.share_of_flat(p)):.2f} at Γ = {p}" for p in PERIODS)
    return race.best >= _LARGER_PERIOD, f"of flat's delay: {shares}"


def _thirty_percent_faster(results: Results, profile: str) -> tuple[bool, str]:
    races = {task: _Race(results, task, profile) for task in ("small", "large")}
    holds = all(np.median(race.share_of_flat(race.best)) < 0.7 for race in races.values())
    return holds, "; ".join(f"{task}: {race.against_flat()}" for task, race in races.items())


def _always_tracks_better(results: Results, profile: str) -> tuple[bool, str]:
    holds, parts = True, []
    for window in TRACKING_WINDOWS:
        ours, flat = (results[s] for s in tracking_against_flat(profile, window).lines.values())
        our_errors, flat_errors = np.median(ours.errors, axis=0), np.median(flat.errors, axis=0)
        shared = (ours.delays >= flat.delays[0]) & (ours.delays <= flat.delays[-1])
        lower = our_errors[shared] < np.interp(ours.delays[shared], flat.delays, flat_errors)
        holds &= bool(lower.any() and lower.all())
        parts.append(
            f"B = {window}: lower at {lower.sum()} of {len(lower)} delays, and in "
            f"{(our_errors < flat_errors).sum()} of {len(our_errors)} rounds"
        )
    return holds, "; ".join(parts)


_CLAIMS: dict[str, Callable[[Results, str], tuple[bool, str]]] = {
    "Small network: near-zero error in under a third of flat's delay": _a_third_of_the_delay,
    f"Small network: Γ matters little (taken as within {_LITTLE} times)": _period_matters_little,
    f"Large network: a larger Γ is fastest (taken as {_LARGER_PERIOD} or more)": (
        _larger_period_is_fastest
    ),
    "Over 30% faster than flat (taken as under 0.7 of its delay, on both networks)": (
        _thirty_percent_faster
    ),
    "Tracking: the hierarchy has the lower error at all times": _always_tracks_better,
}


def findings(results: Results) -> list[Finding]:
    return [
        Finding(claim, profile, *measure(results, profile))
        for claim, measure in _CLAIMS.items()
        for profile in PROFILES
    ]


def markdown_table(found: list[Finding]) -> str:
    rows = [("claim", "profile", "under our reading", "measured"), ("---",) * 4]
    rows += [(f.claim, f"`{f.profile}`", f.verdict, f.measured) for f in found]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)
