"""The variants of a scenario that `hps sweep` runs."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from hps_ros.core.arrays import Floats
from hps_ros.errors import InputError
from hps_ros.formats.yaml_text import parse_yaml
from hps_ros.scenario.loader import load_scenario
from hps_ros.scenario.model import Scenario
from hps_ros.sim.scoring import PushSum, Score, has_truth, score, summarised
from hps_ros.studies.costs import Costs
from hps_ros.studies.tune.fitting import stated_likelihood
from hps_ros.wording import show

MAX_RUNS = 100_000
_CURVE_POINTS = 300


def variants_of(variations: Sequence[str], seeds: int) -> list[dict[str, Any]]:
    """Every combination of the values in "dotted.key=A,B,C" texts."""
    choices: dict[str, list[Any]] = {}
    for variation in variations:
        key, _, text = (part.strip() for part in variation.partition("="))
        values = parse_yaml(f"[{text}]", f"--vary {key}")
        if not key or not values or not isinstance(values, list):
            raise InputError(
                f"--vary {show(variation)}: expected KEY=A,B,C, such as fusion_period=1,5,10."
            )
        if key == "seed":
            raise InputError("--vary seed: use --seeds N, and --set seed=FIRST for the first one.")
        if key in choices:
            raise InputError(f"--vary {key} is given twice. Put all its values in one list.")
        choices[key] = values
    if (runs := seeds * math.prod(map(len, choices.values()))) > MAX_RUNS:
        raise InputError(
            f"{runs:,} runs pass the limit of {MAX_RUNS:,}. Use fewer values or fewer seeds."
        )
    return [dict(zip(choices, values, strict=True)) for values in product(*choices.values())]


@dataclass(frozen=True)
class SweepRun:
    """One variant with one seed. It is small, to travel to a worker."""

    source: str
    overrides: Sequence[str]
    variant: int
    values: dict[str, Any]
    seed: int
    costs: Costs
    judges_noise: bool = False  # once for a variant, since no seed changes a recording

    def load(self) -> Scenario:
        changes = {**self.values, "seed": self.seed}
        texts = [f"{key}={json.dumps(value, ensure_ascii=False)}" for key, value in changes.items()]
        try:
            return load_scenario(self.source, [*self.overrides, *texts])
        except InputError as error:
            raise InputError(f"{error} (In the run with {', '.join(texts)}.)") from None

    def play(self) -> tuple[Score, Floats]:
        """The score, and the delay at each of its rounds."""
        scenario = self.load()
        if has_truth(scenario) or scenario.design.tracks is None:
            result = score(PushSum(scenario), scenario, _CURVE_POINTS)
        else:
            result = summarised(iter(()), scenario.rounds, 1)
        if self.judges_noise and not has_truth(scenario):
            result = replace(result, log_likelihood=stated_likelihood(scenario))
        return result, self.costs.hierarchical(scenario.design, result.rounds)
