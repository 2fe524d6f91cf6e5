"""The units that readings may come in, and what their own scatter says of a wrong one."""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hps_ros.core.arrays import Floats

METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001}
RADIANS = {"rad": 1.0, "deg": math.pi / 180}
UNIT_NAMES = {"cm": "centimetres", "mm": "millimetres"}
LARGEST_ANGLE = math.tau + 0.5  # a turn, and noise
_ANGLES = ("bearing", "elevation")
_FEWEST, _MOST = 40, 400  # readings
_STRIDE = 4
_OUTLIER = 5.0  # medians, or 3.4 standard deviations
# Each is a ratio of two standard deviations.
_ALIKE = 1.5  # as far apart as two estimates from so few readings may be
_UNDERSTATED = 4.0
_GROSS = 20.0
_UNIT_WITHIN = 3.0  # as a stated noise is itself a guess


class Doubt(NamedTuple):
    """Readings that do not scatter as their variance says."""

    text: str
    cause: str
    is_gross: bool  # no estimate from such readings can be trusted


class Scatter:
    """One sensor's latest readings of one object, set against their stated noise."""

    def __init__(self, variance_scale: float = 1.0) -> None:
        self._variance_scale = variance_scale
        self._names: Sequence[str] = ()
        self._readings: deque[tuple[float, ...]] = deque(maxlen=_MOST)
        self._unjudged = 0
        self._doubt: Doubt | None = None

    def add(
        self, time: float, names: Sequence[str], values: Sequence[float], variances: Sequence[float]
    ) -> None:
        """Of several at one time, the one that is nearest to the reading before is kept."""
        readings, reading = self._readings, (time, *values, *variances)
        if names != self._names or (readings and time < readings[-1][0] - 1):
            self._names = names
            readings.clear()
        if not readings or time > readings[-1][0]:
            readings.append(reading)
            self._unjudged += 1
        elif time == readings[-1][0] and len(readings) > 1:
            part = slice(1, 1 + len(values))
            before = readings[-2][part]
            if math.dist(values, before) < math.dist(readings[-1][part], before):
                readings[-1] = reading

    def doubt(self) -> Doubt | None:
        """About the component that fits worst. It is judged anew once there are enough new ones."""
        if self._unjudged >= _FEWEST and len(self._readings) >= _FEWEST:
            self._unjudged, table, count = 0, np.array(self._readings), len(self._names)
            table[:, 1 + count :] *= self._variance_scale
            found = [
                (name, *noise)
                for column, name in enumerate(self._names, start=1)
                if (noise := _noise(name, *table[:, [0, column, column + count]].T))
            ]
            self._doubt = _judge(*max(found, key=lambda f: f[1] / f[2])) if found else None
        return self._doubt


@np.errstate(all="ignore")
def _noise(
    name: str, times: Floats, values: Floats, variances: Floats
) -> tuple[float, float] | None:
    """The standard deviation that is seen, and the stated one. None if motion hides it."""
    usable = np.isfinite(values) & np.isfinite(variances) & (variances > 0)
    if usable.sum() < _FEWEST:
        return None
    times, values = times[usable], np.unwrap(values[usable]) if name in _ANGLES else values[usable]
    deviations = np.sqrt(variances[usable])
    near, far = (_off_line(times, values, deviations, stride) for stride in (1, _STRIDE))
    # Noise is the same over any span, where the target's own motion grows with it.
    if not near / _ALIKE < far < near * _ALIKE:
        return None
    stated = float(np.median(deviations))
    return math.sqrt(near * far) * stated, stated


def _off_line(times: Floats, values: Floats, deviations: Floats, stride: int) -> float:
    """How far readings lie from the line between their neighbours, in stated deviations."""
    before, here, after = slice(-2 * stride), slice(stride, -stride), slice(2 * stride, None)
    late = (times[here] - times[before]) / (times[after] - times[before])
    early = 1 - late
    off = values[here] - early * values[before] - late * values[after]
    squares = deviations[here] ** 2 + (early * deviations[before]) ** 2
    expected = np.sqrt(squares + (late * deviations[after]) ** 2)
    scores = abs(off) / expected
    # The median alone would waste most of so few readings.
    ordinary = scores[scores <= _OUTLIER * np.median(scores)]
    return math.sqrt(np.mean(ordinary**2))


def _judge(name: str, seen: float, stated: float) -> Doubt | None:
    ratio, causes = seen / stated, []
    if _apart(ratio, 1) > _ALIKE * 1.2:
        if _apart(seen, stated**2) < _ALIKE:
            causes.append("The variance is probably a standard deviation: give its square")
        if _apart(seen, stated**0.5) < _ALIKE and ratio > _UNDERSTATED / 2:
            causes.append("A variance was probably taken for a standard deviation, and squared")
    if name in _ANGLES:
        if _apart(ratio * RADIANS["deg"], 1) < _UNIT_WITHIN:
            causes = ["The angles are probably in degrees: set angle_unit: deg"]
        elif _apart(ratio, RADIANS["deg"]) < _ALIKE:
            causes.append("The variance is probably in degrees squared: give it in rad²")
    else:
        for unit, word in UNIT_NAMES.items():
            if _apart(ratio * METRES[unit], 1) < _UNIT_WITHIN:
                causes = [f"The readings are probably in {word}: set unit: {unit}"]
    if not causes and ratio < _UNDERSTATED:
        return None  # to overstate the noise is common, and safe
    figures = (
        f"{name} scatters by {seen:.2g} from one reading to the next, but its stated standard "
        f"deviation is {stated:.2g}"
    )
    cause = causes[0] if causes else "Check its unit, or raise the variance"
    return Doubt(f"{figures}. {cause}.", cause, ratio > _GROSS)


def _apart(first: float, second: float) -> float:
    return max(first / second, second / first)
