"""The paper's bound on consensus error, in logarithms because its constant c underflows."""

import math
from dataclasses import dataclass

import numpy as np

from hps_ros.core.design import Design


@dataclass(frozen=True)
class ConsensusBound:
    """error ≤ 4M² Σ‖z[0]‖ γ^(⌊t/2Γ⌋−1) / (cN) for t ≥ 2Γ, where γ = 1 − c/(4M²)."""

    fusion_period: int  # the Γ = B·D* that it assumes
    log_c: float
    log_gap: float  # of 1 − γ
    log_scale: float  # of the bound at t = 2Γ
    starting_error: float  # no estimate is ever further than this from the mean

    def log_error(self, round_: int) -> float:
        periods = round_ // (2 * self.fusion_period) - 1
        if periods < 0:
            return math.inf
        return self.log_scale + periods * math.log1p(-math.exp(self.log_gap))

    def is_vacuous(self, round_: int) -> bool:
        """Whether it promises less than averaging of any kind does."""
        return self.log_error(round_) >= _log(self.starting_error)

    def log_rounds_to_bite(self) -> float:
        """The logarithm of about the first round at which it is not vacuous."""
        if not self.starting_error:
            return math.inf
        gap = math.exp(self.log_gap)
        log_rate = math.log(-math.log1p(-gap)) if gap > 1e-9 else self.log_gap
        log_periods = _log(self.log_scale - math.log(self.starting_error)) - log_rate
        return float(np.logaddexp(log_periods, math.log(2))) + math.log(2 * self.fusion_period)


def consensus_bound(design: Design, diameter: int, window: int) -> ConsensusBound:
    """`diameter` is D*, and `window` is B."""
    network, initial = design.network, design.initial
    period = window * max(diameter, 1)
    log_beta = -2 * math.log(int(network.out_degree.max()) + 1)
    log_c = 2 * period * log_beta
    log_gap = log_c - math.log(4 * len(network.clusters) ** 2)
    return ConsensusBound(
        fusion_period=period,
        log_c=log_c,
        log_gap=log_gap,
        log_scale=_log(float(np.linalg.norm(initial, axis=1).mean())) - log_gap,
        starting_error=float(np.linalg.norm(initial - initial.mean(axis=0), axis=1).max()),
    )


def _log(value: float) -> float:
    return math.log(value) if value > 0 else -math.inf
