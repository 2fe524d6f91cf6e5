"""The `target` key: the state, and how it moves."""

from dataclasses import replace

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.models.motion import KINEMATIC_MODELS, Motion, kinematic_motion
from hps_ros.core.models.turn import TURN_MODEL, turn_motion
from hps_ros.formats.problems import KeyProblem
from hps_ros.limits import MAX_DIMENSION
from hps_ros.scenario.values import Document, square_matrix

_TURN_NOISE = "turn_noise_density"
DEFAULT_DENSITIES = {"noise_density": 1.0, _TURN_NOISE: 0.01}
_ROUNDING = 1e-6  # matrices in files are often rounded to six or seven digits


def read_motion(target: Document, rate_hz: float) -> Motion:
    if _TURN_NOISE in target and target.get("model") != TURN_MODEL:
        raise KeyProblem(("target", _TURN_NOISE), f"this is for the model {TURN_MODEL}. Remove it.")
    if "model" in target:
        return _named_motion(target, rate_hz)
    if "noise_density" in target:
        raise KeyProblem(
            ("target", "noise_density"),
            "this needs target.model. Name a model, or give target.process_noise instead.",
        )
    dimension = _dimension(target)
    dynamics = square_matrix(target.get("dynamics", 1.0), ("target", "dynamics"), dimension)
    axes = int(target.get("axes", 0)) or _recognised_axes(dynamics, rate_hz)
    if axes and dimension not in (axes, 2 * axes, 3 * axes):
        raise KeyProblem(
            ("target", "axes"),
            f"a state with {axes} axes has {axes}, {2 * axes} or {3 * axes} components, "
            f"but this one has {dimension}. Change or remove axes.",
        )
    return Motion(dynamics, _process_noise(target, dimension), axes)


def outside_paper_conditions(dynamics: Floats) -> str | None:
    """How A breaks the tracking theorem's conditions: positive semi-definite, and ‖A‖ ≤ 1."""
    faults = []
    if np.abs(dynamics - dynamics.T).max() > 1e-9:
        faults.append("it is not symmetric")
    elif np.linalg.eigvalsh(dynamics)[0] < -1e-9:
        faults.append("it has a negative eigenvalue")
    if (norm := np.linalg.norm(dynamics, 2)) > 1 + 1e-9:
        faults.append(f"its norm is {norm:.6g}")
    return " and ".join(faults) or None


def _named_motion(target: Document, rate_hz: float) -> Motion:
    model = target["model"]
    period = 1 / rate_hz
    density, turn_density = (float(target.get(*each)) for each in DEFAULT_DENSITIES.items())
    if model == TURN_MODEL:
        motion = turn_motion(period, density, turn_density)
    else:
        motion = kinematic_motion(model, period, density)
    if "dynamics" in target:
        raise KeyProblem(("target", "dynamics"), "target.model sets this too. Keep one of them.")
    for name, value in (("dimension", motion.dimension), ("axes", motion.axes)):
        if target.get(name, value) != value:
            raise KeyProblem(
                ("target", name), f"{model} has {name} {value}, not {target[name]}. Remove the key."
            )
    if "process_noise" not in target:
        return motion
    for name in ("noise_density", _TURN_NOISE):
        if name in target:
            cause = f"target.{name} sets this too. Keep one of them."
            raise KeyProblem(("target", "process_noise"), cause)
    return replace(motion, process_noise=_process_noise(target, motion.dimension))


def _dimension(target: Document) -> int:
    if "dimension" in target:
        return int(target["dimension"])
    dynamics = target.get("dynamics")
    if isinstance(dynamics, list) and 0 < len(dynamics) <= MAX_DIMENSION:
        return len(dynamics)
    raise KeyProblem(
        ("target", "dimension"),
        f"this key is missing. Give the number of components in the state, up to {MAX_DIMENSION}, "
        "or name a target.model.",
    )


def _process_noise(target: Document, dimension: int) -> Floats:
    key = ("target", "process_noise")
    noise = square_matrix(target.get("process_noise", 0.0), key, dimension)
    # Judged as correlations, so that a small component's fault is not hidden by a large one.
    scale = np.sqrt(np.abs(np.diag(noise)))
    scale[scale == 0] = scale.max() * _ROUNDING or 1e-100
    scaled = noise / scale / scale[:, None]
    lopsided = np.abs(scaled - scaled.T)
    if lopsided.max() > 10 * _ROUNDING:
        row, column = divmod(int(lopsided.argmax()), dimension)
        raise KeyProblem(
            key,
            f"a covariance must be symmetric, but row {row}, column {column} is "
            f"{noise[row, column]:g} and its mirror is {noise[column, row]:g}. Make them equal.",
        )
    if np.linalg.eigvalsh(scaled)[0] < -10 * _ROUNDING:
        raise KeyProblem(
            key,
            "a covariance must be positive semi-definite, but this has the eigenvalue "
            f"{np.linalg.eigvalsh(noise)[0]:.3g}. Check its signs, or give more digits.",
        )
    return (noise + noise.T) / 2


def _recognised_axes(dynamics: Floats, rate_hz: float) -> int:
    for model, (axes, order) in KINEMATIC_MODELS.items():
        if order > 1 and axes * order == len(dynamics):
            named = kinematic_motion(model, 1 / rate_hz, 0.0).dynamics
            if np.allclose(dynamics, named, rtol=1e-4, atol=0):
                return axes
    return 0
