"""Files as people have them: a row is a position, a GPS fix, a range or a bearing."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from hps_ros.core.arrays import Bools, Floats
from hps_ros.core.design import Design
from hps_ros.core.models.motion import position_axes
from hps_ros.formats.tables.reader import Table
from hps_ros.sensing.checks import (
    LARGEST_VALUE,
    LARGEST_VARIANCE,
    SMALLEST_VARIANCE,
    VALUE_RULE,
    VARIANCE_RULE,
    is_flat,
)
from hps_ros.sensing.geodesy import Datum
from hps_ros.sensing.labels import label_of
from hps_ros.sensing.sensor_noise import RowNoise, SensorNoise
from hps_ros.sensing.table_detections import Columns
from hps_ros.sensing.units import METRES, RADIANS
from hps_ros.wording import some

# A header that has several is read as the first.
FORMS = [
    ("time", "agent", *names)
    for names in (("range", "bearing"), ("range",), ("bearing",), ("x", "y"))
] + [("time", "agent", "latitude", "longitude")]
_PLACE = ("sensor_x", "sensor_y", "sensor_z")
_LONGEST_LABEL = 64  # bytes
READING_KEYS = ("id", "use_ids", "min_score", "classes", "keep_zeros", "unit", "angle_unit")
# Drivers write NaN or infinity in these when they have nothing to say.
MAY_LACK_A_NUMBER = ("range", "altitude", "altitude_variance")
_NO_NUMBER = re.compile(r"[-+]?\.?(nan|inf|infinity)", re.IGNORECASE)
_ANGLES = ("bearing", "elevation", "sensor_yaw")


@dataclass(frozen=True, eq=False)
class TableSettings:
    """What the scenario adds to a file."""

    agent_places: Callable[[float], Floats]  # by agent at a time of the run; NaN if it has none
    datum: Datum | None = None
    variance: float | dict[str, float] | None = None  # for all columns, or by column
    bias: float = 0.0
    range_scale: float = 1.0
    range_offset: float = 0.0
    keeps_scans: bool = False  # every position stays a detection of its own
    id: str | int = ""
    use_ids: bool = True
    min_score: float = 0.0
    classes: Sequence[str | int] = ()
    keep_zeros: bool = False
    unit: str = "m"
    angle_unit: str = "rad"
    sensors: SensorNoise = field(default_factory=dict)


def numeric_columns(header: list[str], axes: int) -> list[str]:
    """Those that are read, of a header that has one of the forms."""
    measured = _measured(header, axes)
    wanted = [*measured, "variance", "bias", *(f"{name}_variance" for name in measured)]
    if measured[0] == "x":
        wanted += [f"{first}{second}_covariance" for first, second in combinations(measured, 2)]
    if measured[0] in ("range", "bearing"):
        wanted += [*_PLACE, *["sensor_yaw"] * ("bearing" in measured)]
    return [name for name in wanted if name in header]


def _measured(header: list[str], axes: int) -> list[str]:
    names = list(next(form for form in FORMS if set(form) <= set(header))[2:])
    third = {"y": "z", "longitude": "altitude", "bearing": "elevation"}.get(names[-1])
    # These two change x and y as well.
    matters = axes == 3 or third == "altitude" or names == ["range", "bearing"]
    return [*names, third] if third in header and third and matters else names


def read_columns(
    table: Table, design: Design, settings: TableSettings, warnings: list[str]
) -> tuple[Columns, Bools]:
    """And which of the rows hold a measurement."""
    axes = position_axes(design.motion)
    if design.dimension < axes:
        raise table.error(None, "the state has one component, so it is no position. Use h0.")
    names = _measured(table.columns, axes)
    lacking = _read_optional_numbers(table, numeric_columns(table.columns, axes), settings)
    warnings += table.unused_columns({"time", "agent", "id", "class", *table.numbers})
    _to_si_units(table, names, settings)
    for name, column in table.numbers.items():
        if not name.endswith("variance"):
            table.require(np.abs(column) <= LARGEST_VALUE, name, VALUE_RULE)
    kind = "_".join(name for name in names if name in ("range", "bearing")) or "position"
    values = np.column_stack([table.numbers[name] for name in names])
    noise = row_noise(table, design, settings, names)
    variances = np.column_stack([_variance(table, name, kind, settings, noise) for name in names])
    usable = np.ones(len(table), bool)
    directions = None
    if any(name.endswith("_covariance") and cells.any() for name, cells in table.numbers.items()):
        variances, directions = _principal_axes(table, names, variances, noise)
    if "latitude" in names:
        values, usable = _from_fixes(table, settings.datum, warnings)
        variances[lacking, 2:] = np.inf
        count = min(axes, len(names))
        values, variances = values[:, :count], variances[:, [1, 0, 2][:count]]
        if settings.datum and settings.datum.yaw:  # the variances are eastwards and northwards
            turn = settings.datum.turn_from(settings.datum.latitude, settings.datum.longitude)
            directions = np.broadcast_to(turn.T[:count, :count], (len(table), count, count))
    if "range" in names:
        usable = skipped(table, usable, lacking, "no_reading", "is not a number", warnings)
        low = values[:, 0] <= 0
        usable = skipped(table, usable, low, "bad_range", "is not above zero", warnings)
        values[:, 0] = np.maximum(values[:, 0] * settings.range_scale + settings.range_offset, 1e-6)
    if "bearing" in names:
        _check_angles(table, names, kind, axes)
        values[:, names.index("bearing")] += table.numbers.get("sensor_yaw", 0.0)
    places = None if kind == "position" else _places(table, design, settings)
    biases = _biases(table, settings.bias, noise)
    extras = biases, _labels(table, settings), places, settings.agent_places
    if kind == "position":
        names = [*"xyz"][: values.shape[1]]
    return Columns(
        kind, names, axes, design.dimension, values, variances, *extras, directions
    ), usable


def row_noise(table: Table, design: Design, settings: TableSettings, names: list[str]) -> RowNoise:
    index = design.network.agent_index
    noise = RowNoise(settings.sensors, table.agents("agent", index), index)
    noise.check_columns(names)
    return noise


def _read_optional_numbers(table: Table, wanted: list[str], settings: TableSettings) -> Bools:
    """The rows that lack one. A harmless number stands in there."""
    lacking = np.zeros(len(table), bool)
    for name in (name for name in MAY_LACK_A_NUMBER if name in wanted):
        cells = table.text.pop(name)
        is_none = [_NO_NUMBER.fullmatch(cell) is not None for cell in cells]
        cells = ["1" if none else cell for cell, none in zip(cells, is_none, strict=True)]
        table.numbers[name] = table.decimals.convert(name, cells, table.lines)
        if name == "altitude" and settings.datum:
            table.numbers[name][is_none] = settings.datum.altitude
        lacking |= is_none
    table.decimals.check_marks()
    return lacking


def _to_si_units(table: Table, names: list[str], settings: TableSettings) -> None:
    """Every column of the file is in its units, and the scenario's own keys are not."""
    metres, radians = METRES[settings.unit], RADIANS[settings.angle_unit]
    if "latitude" in names and metres != 1:
        raise table.error(None, "observations.unit has no effect on GPS fixes. Remove it.")
    if "bearing" not in names and radians != 1:
        raise table.error(None, "observations.angle_unit is for bearings. Remove it.")
    for column in table.numbers.keys() - {"score"}:
        of = names[0] if column in ("variance", "bias") else column.removesuffix("_variance")
        factor = radians if of in _ANGLES else metres
        table.numbers[column] *= factor**2 if column.endswith("variance") else factor


def _variance(
    table: Table, name: str, kind: str, settings: TableSettings, noise: RowNoise
) -> Floats:
    """A range and a bearing differ in units, so they cannot share one."""
    names = [name, *["bearing"] * (name == "elevation")]
    shares = kind != "range_bearing"
    for column in (*(f"{each}_variance" for each in names), *["variance"] * shares):
        if (variance := table.numbers.get(column)) is not None:
            table.require(variance > 0, column, "must be above zero")
            in_range = (variance >= SMALLEST_VARIANCE) & (variance <= LARGEST_VARIANCE)
            table.require(in_range, column, VARIANCE_RULE)
            return noise.variances(name, variance)
    default = settings.variance
    if isinstance(default, dict):
        default = next((default[each] for each in names if each in default), None)
    elif not shares:
        default = None
    variance = noise.variances(name, np.full(len(table), default or np.nan, float))
    if np.isnan(variance).any():
        column, key = ("variance", "0.01") if shares else (f"{name}_variance", f"{{{name}: 0.01}}")
        raise table.error(
            None,
            f"nothing gives the variance of {name}. Add a column {column}, or a default to the "
            f"scenario, such as observations.variance: {key}.",
        )
    return variance


def _principal_axes(
    table: Table, names: list[str], variances: Floats, noise: RowNoise
) -> tuple[Floats, Floats]:
    """By row: the variances, and the directions in which the errors are independent."""
    covariances = variances[:, :, None] * np.eye(len(names))
    for first, second in combinations(range(len(names)), 2):
        column = f"{names[first]}{names[second]}_covariance"
        if (given := table.numbers.get(column)) is not None:
            given = noise.covariances(names[first], names[second], given)
            rule = "must be smaller in size than the product of the two standard deviations"
            table.require(
                abs(given) < np.sqrt(variances[:, first] * variances[:, second]), column, rule
            )
            covariances[:, first, second] = covariances[:, second, first] = given
    variances, columns = np.linalg.eigh(covariances)
    if (flat := is_flat(variances)).any():
        cause = "the covariance is not positive definite. Correct or remove the row."
        raise table.error(int(flat.argmax()), cause)
    return variances, columns.transpose(0, 2, 1)


def _from_fixes(table: Table, datum: Datum | None, warnings: list[str]) -> tuple[Floats, Bools]:
    latitude, longitude = table.numbers["latitude"], table.numbers["longitude"]
    if datum is None:
        raise table.error(
            None,
            "GPS fixes need the origin of the shared frame. Add it to the scenario, such as "
            f"datum: {{latitude: {latitude[0]:.5f}, longitude: {longitude[0]:.5f}}}.",
        )
    table.require(np.abs(latitude) <= 90, "latitude", "must be in degrees, from -90 to 90")
    table.require(np.abs(longitude) <= 360, "longitude", "must be in degrees, from -360 to 360")
    altitude = table.numbers.get("altitude", np.full(len(table), datum.altitude))
    lost, every = datum.is_blank(latitude, longitude), np.ones(len(table), bool)
    usable = skipped(table, every, lost, "no_fix", "is at latitude 0 and longitude 0", warnings)
    return datum.to_shared(latitude, longitude, altitude), usable


def skipped(
    table: Table, usable: Bools, bad: Bools, cause: str, detail: str, warnings: list[str]
) -> Bools:
    """The usable rows without the bad ones, which are counted in a warning."""
    bad = bad & usable
    if (bad == usable).all():
        cause = f"every reading {detail}, as this one. Check the columns' names."
        raise table.error(int(bad.argmax()), cause)
    if bad.any():
        warnings.append(
            f"{table.path}: {bad.sum():,} rejected as {cause}; the first: the reading on line "
            f"{table.lines[bad.argmax()]} {detail}."
        )
    return usable & ~bad


def _check_angles(table: Table, names: list[str], kind: str, axes: int) -> None:
    for name, turns in (("bearing", 1), ("elevation", 0.25)):
        if name in names:
            within = np.abs(table.numbers[name]) <= turns * math.tau + 0.5
            rule = "must be in radians, not degrees, unless observations.angle_unit is deg"
            table.require(within, name, rule)
    if kind == "range_bearing" and axes == 3 and "elevation" not in names:
        raise table.error(None, "a range and a bearing are no position in 3-D. Add elevation.")


def _places(table: Table, design: Design, settings: TableSettings) -> Floats | None:
    if any(name in table.numbers for name in _PLACE):
        if missing := [name for name in _PLACE[:2] if name not in table.numbers]:
            raise table.error(None, f"the header lacks {some(missing)}. Give both x and y.")
        return np.column_stack([table.numbers.get(name, np.zeros(len(table))) for name in _PLACE])
    agents = table.agents("agent", design.network.agent_index)
    unplaced = np.isnan(settings.agent_places(0.0)[:, 0])[agents]
    if unplaced.any():
        name = table.text["agent"][row := int(unplaced.argmax())]
        raise table.error(
            row,
            f"nothing says where {name} measures from. Give agents.{name}.position or paths in "
            "the scenario, or add the columns sensor_x and sensor_y.",
        )
    return None


def _biases(table: Table, default: float, noise: RowNoise) -> Floats | None:
    stated = table.numbers.get("bias", np.broadcast_to(default, len(table)))
    table.require(stated >= 0, "bias", "is a standard deviation, so not negative")
    return biases if (biases := noise.biases(stated)).any() else None


def _labels(table: Table, settings: TableSettings) -> list[str] | None:
    if "id" not in table.text or not settings.use_ids:
        return [str(settings.id)] * len(table) if settings.id != "" else None
    cells = list(zip(table.text["id"], table.text.get("class", [""] * len(table)), strict=True))
    shared = {cell: label_of(*cell) for cell in set(cells)}  # one string for all of a label's rows
    for label in shared.values():
        if len(label.encode()) > _LONGEST_LABEL:
            cause = f"the id is longer than {_LONGEST_LABEL} bytes. Shorten it."
            raise table.error(table.text["id"].index(label), cause)
    return [shared[cell] for cell in cells] if any(shared.values()) else None
