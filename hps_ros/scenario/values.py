"""Checks of the values that the schema leaves to code: long lists, and shapes set by other keys."""

import datetime
import os
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.formats.problems import Key, KeyProblem, unknown_key
from hps_ros.limits import MAX_MAGNITUDE, MAX_NESTING, MAX_VALUES
from hps_ros.wording import show

Document = dict[str, Any]


def plain_copy(data: Any, key: Key = ()) -> Any:
    """A deep copy made of dicts, lists, text, booleans, None and finite numbers only."""
    budget = MAX_VALUES

    def copy(value: Any, at: Key) -> Any:
        nonlocal budget
        budget -= 1
        if budget < 0:
            raise KeyProblem(at[:1], f"more than the limit of {MAX_VALUES:,} values.")
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if value is None or isinstance(value, str | bool):
            return value
        if isinstance(value, int | float):
            if not abs(value) <= MAX_MAGNITUDE:
                found = "NaN" if value != value else f"a size above {MAX_MAGNITUDE:g}"
                raise KeyProblem(at, f"{found} is not allowed. Give a finite number.")
            return value
        if len(at) >= MAX_NESTING:
            raise KeyProblem(at[:1], f"nested deeper than the limit of {MAX_NESTING} levels.")
        if isinstance(value, list | tuple):
            return [copy(item, (*at, index)) for index, item in enumerate(value)]
        if isinstance(value, Mapping):
            return {str(name): copy(item, (*at, str(name))) for name, item in value.items()}
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if isinstance(value, datetime.date):
            return value.isoformat()
        raise KeyProblem(at, f"a {type(value).__name__} is not allowed. Give plain data.")

    return copy(data, key)


def random_stream(seed: int, purpose: str) -> np.random.Generator:
    """One stream for each purpose, so that changing the sensors leaves the network as it was."""
    return np.random.default_rng([seed, zlib.crc32(purpose.encode())])


def number_mend(value: Any) -> str:
    """What to do about text that was meant as a number, if it was."""
    if not isinstance(value, str):
        return ""
    try:
        number = float(value.replace(",", ".").replace("\u2212", "-"))
    except ValueError:
        return ""
    if not np.isfinite(number):
        return " Give a finite number."
    if "," in value:
        return " Write it with a decimal point, and no commas."
    return f" Write {number:.15g}, without quotes."


def mapping(value: Any, key: Key, known: tuple[str, ...]) -> Document:
    if not isinstance(value, dict):
        raise KeyProblem(key, f"expected a mapping of {', '.join(known)}; found {show(value)}.")
    for name in value:
        if name not in known:
            raise unknown_key(key, name, known)
    return value


def numbers(value: Any, key: Key) -> Floats:
    """A list of numbers, of any length."""
    if not isinstance(value, list):
        raise KeyProblem(key, f"expected a list of numbers, such as [1, 0]; found {show(value)}.")
    for index, item in enumerate(value):
        if type(item) not in (int, float):
            cause = f"expected a number; found {show(item)}.{number_mend(item)}"
            raise KeyProblem((*key, index), cause)
    return np.array(value, dtype=np.float64)


def vector(value: Any, key: Key, size: int, each: str = "component of the state") -> Floats:
    """A list of `size` numbers, or one number that stands for them all."""
    if type(value) in (int, float):
        return np.full(size, float(value))
    if not isinstance(value, list) or len(value) != size:
        raise KeyProblem(
            key,
            f"expected a list of {size} numbers, one for each {each}, or one number for all; "
            f"found {show(value)}.{number_mend(value)}",
        )
    return numbers(value, key)


def variances(value: Any, key: Key, size: int, each: str = "component of the state") -> Floats:
    result = vector(value, key, size, each)
    if result.min() < 1 / MAX_MAGNITUDE:
        raise KeyProblem(key, f"a variance must be above zero; found {result.min():g}.")
    return result


def matrix(value: Any, key: Key, columns: int) -> Floats:
    """A list of one or more rows."""
    if not isinstance(value, list) or not value:
        raise KeyProblem(key, f"expected a list of rows of {columns} numbers; found {show(value)}.")
    for index, row in enumerate(value):
        if not isinstance(row, list) or len(row) != columns:
            raise KeyProblem(
                (*key, index),
                f"expected a row of {columns} numbers, one for each component of the state; "
                f"found {show(row)}.",
            )
    return np.array([numbers(row, (*key, index)) for index, row in enumerate(value)])


def square_matrix(value: Any, key: Key, size: int) -> Floats:
    """A matrix, a list that is its diagonal, or a number that multiplies the identity."""
    if not (isinstance(value, list) and any(isinstance(row, list) for row in value)):
        return np.diag(vector(value, key, size))
    if len(value) != size:
        raise KeyProblem(
            key, f"expected {size} rows, as the state has {size} components; found {len(value)}."
        )
    return matrix(value, key, size)
