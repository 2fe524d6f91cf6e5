"""The `loss` key, and how long each loss model can keep a link silent."""

import math
from pathlib import Path

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.network import Network
from hps_ros.formats.problems import KeyProblem
from hps_ros.formats.tables.reader import read_table
from hps_ros.limits import MAX_ROUNDS
from hps_ros.scenario.keys.clusters import link_numbers
from hps_ros.scenario.model import (
    AcousticLoss,
    BernoulliLoss,
    BoundedGeometricLoss,
    Loss,
    NoLoss,
    TraceLoss,
)
from hps_ros.scenario.values import Document

LOSS_KEYS = {
    "none": (),
    "bernoulli": ("probability",),
    "bounded_geometric": ("window",),
    "trace": ("file",),
    "acoustic": ("packet_duration", "send_rate", "sound_speed", "interference_range"),
}
_OPTIONAL_KEYS = ("sound_speed", "interference_range")
_SHORTEST_TIMEOUT = 40
_LONGEST_WINDOW = 10**8


def read_loss(section: Document, network: Network, warnings: list[str]) -> Loss:
    model = section.get("model", "none")
    for name in LOSS_KEYS[model]:
        if name not in section and name not in _OPTIONAL_KEYS:
            raise KeyProblem(("loss", name), f"this key is missing. The {model} model needs it.")
    for name in section:
        if name != "model" and name not in LOSS_KEYS[model]:
            warnings.append(f"loss.{name}: the model {model} does not use this key.")
    if model == "bernoulli":
        return BernoulliLoss(float(section["probability"]))
    if model == "bounded_geometric":
        return BoundedGeometricLoss(int(section["window"]))
    if model == "trace":
        return _read_trace(Path(section["file"]), network, warnings)
    if model == "acoustic":
        given = {name: float(section[name]) for name in LOSS_KEYS[model] if name in section}
        return AcousticLoss(**given)
    return NoLoss()


def delivery_window(
    loss: Loss, rate_hz: float = 1.0, positions: Floats | None = None, *, risk: float = 0.01
) -> int:
    """B: every link delivers at least once in this many rounds.

    Random loss has no such bound, so there it is the gap that is exceeded with probability `risk`.
    Only the acoustic model needs `rate_hz` and `positions`.
    """
    if isinstance(loss, BoundedGeometricLoss):
        return loss.window
    if isinstance(loss, TraceLoss):
        return _longest_silence(loss) + 1
    if isinstance(loss, AcousticLoss):
        if positions is None:
            raise ValueError("the acoustic model needs the agents' positions")
        decay = _acoustic_deliveries_per_second(loss, positions) / rate_hz
    elif isinstance(loss, BernoulliLoss) and loss.probability > 0:
        decay = -math.log(loss.probability)
    else:
        return 1
    # A silence of n rounds has probability exp(-decay · n).
    rounds = min(-math.log(risk) / max(decay, 1e-300), _LONGEST_WINDOW)
    return max(1, math.ceil(rounds - 1e-9))


def automatic_link_timeout(loss: Loss, rate_hz: float, positions: Floats | None) -> int:
    """A silence so long that the loss model alone practically never causes it."""
    window = delivery_window(loss, rate_hz, positions, risk=1e-12)
    is_bounded = isinstance(loss, BoundedGeometricLoss | TraceLoss)
    return max(_SHORTEST_TIMEOUT, 3 * window if is_bounded else window)


def _longest_silence(trace: TraceLoss) -> int:
    if not len(trace.rounds):
        return 0
    order = np.lexsort((trace.rounds, trace.links))
    goes_on = (np.diff(trace.links[order]) == 0) & (np.diff(trace.rounds[order]) == 1)
    starts = np.flatnonzero(np.concatenate([[True], ~goes_on, [True]]))
    return int(np.diff(starts).max())


def _acoustic_deliveries_per_second(loss: AcousticLoss, positions: Floats) -> float:
    """Pure ALOHA at the most crowded receiver, whose own sending also deafens it."""
    senders = len(positions)
    if loss.interference_range < np.linalg.norm(np.ptp(positions, axis=0)):
        from scipy.spatial import KDTree

        near = KDTree(positions).query_ball_point(
            positions, loss.interference_range, return_length=True
        )
        senders = int(near.max())
    return loss.send_rate * math.exp(-2 * loss.packet_duration * loss.send_rate * senders)


def _read_trace(path: Path, network: Network, warnings: list[str]) -> TraceLoss:
    table = read_table(path, ("round", "sender", "receiver"), numeric="round")
    warnings += table.unused_columns(("round", "sender", "receiver"))
    rounds = table.numbers["round"]
    table.require(
        (rounds >= 1) & (rounds <= MAX_ROUNDS) & (rounds == np.floor(rounds)),
        "round",
        "must be a whole number, counting from 1",
    )
    senders = table.agents("sender", network.agent_index).tolist()
    receivers = table.agents("receiver", network.agent_index).tolist()
    known = link_numbers(network)
    links = [known.get(ends, -1) for ends in zip(senders, receivers, strict=True)]
    if -1 in links:
        row = links.index(-1)
        raise table.error(
            row,
            f"the scenario has no link from {network.agents[senders[row]]} to "
            f"{network.agents[receivers[row]]}. Remove the row, or add the link.",
        )
    drops = np.unique(np.column_stack([rounds, links]).astype(np.int64), axis=0)
    return TraceLoss(drops[:, 0].copy(), drops[:, 1].copy())
