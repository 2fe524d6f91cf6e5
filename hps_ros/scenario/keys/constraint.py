"""The `constraint` key."""

from typing import Any

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.models.constraints import Ball, Box, ConstraintSet, Unconstrained
from hps_ros.formats.problems import KeyProblem
from hps_ros.scenario import values
from hps_ros.wording import show

BOX_KEYS = ("lower", "upper")
_KEY = ("constraint", "box")


def read_constraint(section: values.Document, dimension: int) -> ConstraintSet:
    if "ball" in section and "box" in section:
        raise KeyProblem(("constraint",), "give either ball or box, not both.")
    if "ball" in section:
        return Ball(float(section["ball"]))
    if "box" not in section:
        return Unconstrained()
    lower, upper = _bounds(section["box"], dimension)
    if (lower > upper).any() or (lower == upper).all():
        index = int(np.argmax(lower > upper))
        raise KeyProblem(
            _KEY,
            f"w{index} would run from {lower[index] + 0:g} to {upper[index]:g}. Give a half-width "
            "above zero, or a lower bound and then a higher one.",
        )
    return Box(lower, upper)


def _bounds(box: Any, dimension: int) -> tuple[Floats, Floats]:
    if type(box) in (int, float):
        return np.full(dimension, -float(box)), np.full(dimension, float(box))
    if isinstance(box, dict):
        values.mapping(box, _KEY, BOX_KEYS)
        lower, upper = (values.vector(box.get(end), (*_KEY, end), dimension) for end in BOX_KEYS)
        return lower, upper
    if isinstance(box, list):
        are_pairs = all(isinstance(pair, list) and len(pair) == 2 for pair in box)
        if are_pairs and len(box) == dimension:
            pairs = values.matrix(box, _KEY, 2)
            return _either_reading(pairs) if dimension == 2 else (pairs[:, 0], pairs[:, 1])
        if len(box) == 2:
            lower, upper = (values.vector(box[end], (*_KEY, end), dimension) for end in (0, 1))
            return lower, upper
    raise KeyProblem(
        _KEY,
        f"expected a half-width, [low, high], {{lower: ..., upper: ...}} or {dimension} pairs "
        f"[low, high]; found {show(box)}.{values.number_mend(box)}",
    )


def _either_reading(square: Floats) -> tuple[Floats, Floats]:
    """Two lists of two are a pair for each component, or else the lower and the upper corner."""
    as_pairs, as_corners = (square[:, 0] < square[:, 1]).all(), (square[0] < square[1]).all()
    if as_pairs and as_corners and square[0, 1] != square[1, 0]:
        raise KeyProblem(
            _KEY,
            "this could be two corners, or a [low, high] pair for each component. "
            "Write {lower: [...], upper: [...]}.",
        )
    return (square[0], square[1]) if as_corners else (square[:, 0], square[:, 1])
