"""What `hps check` says of recorded data, and of where ranges and bearings are measured from."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.models.detection import Detection, Linear
from hps_ros.core.models.geometric import Bearing, Geometric, Range
from hps_ros.core.models.sparse_rows import RecordedRows
from hps_ros.report.doubts import LIKELY_CAUSES
from hps_ros.report.markup import counted
from hps_ros.scenario.model import Recording, Scenario, Sensors, Truth
from hps_ros.sim.world import World
from hps_ros.wording import some

_SAMPLED = 4_000
_KINDS = {Linear: "position", Range: "range", Bearing: "bearing"}
_FLAT = 3.0  # a spread below this many of a range's standard deviations
_FAR_BEYOND = 3.0  # times the stated standard deviation
_MEDIAN_TO_DEVIATION = 1.4826

Sample = list[tuple[int, float, Detection]]  # the agent, and the time


def sensor_facts(scenario: Scenario) -> Iterator[tuple[str, list[str]]]:
    """Each label and its lines."""
    sample, recording = _sample(scenario), scenario.recording
    if recording is not None and len(recording.all_rounds):
        yield "recording", list(_recorded(scenario, recording, sample))
    if any(isinstance(detection.model, Geometric) for _, _, detection in sample):
        yield "geometry", [_geometry([detection for _, _, detection in sample])]
    if recording is not None and (truth := scenario.truth) is not None:
        yield "truth", [_span(truth), *_errors(scenario, truth, sample)]


def with_detections_seen(
    scenario: Scenario, rows: RecordedRows | Sensors
) -> RecordedRows | Sensors:
    """And rows for what the detections see. Those of a range or a bearing span the position."""
    if not scenario.has_detections:
        return rows
    agents, hs = [rows.agent], [rows.h if isinstance(rows, Sensors) else rows.dense().h]
    for agent, _, detection in _sample(scenario):
        model = detection.model
        if isinstance(model, Geometric):
            hs.append(np.eye(model.axes, scenario.design.dimension))
        elif isinstance(model, Linear):
            hs.append(model.h)
        agents.append(np.full(len(hs[-1]), agent))
    return Sensors(np.concatenate(agents), np.concatenate(hs), np.zeros(0))


def _sample(scenario: Scenario) -> Sample:
    """Spread over a recording, or the first simulated round's."""
    recording, rate = scenario.recording, scenario.design.rate_hz
    if recording is None:
        if scenario.geometric_sensors is None:
            return []
        (world := World(scenario)).next()
        return [(agent, 0.0, each) for agent, own in world.detections.items() for each in own]
    generator, sample = np.random.default_rng(0), []
    if (log := recording.detections) is not None:
        chosen = log[np.sort(generator.permutation(len(log))[:_SAMPLED])]
        sample += [(agent, each.stamp_ns / 1e9, each) for agent, each in chosen]
    picks = np.sort(generator.permutation(len(recording.rows))[:_SAMPLED])
    rows, times = recording.rows[picks].dense(), (recording.rounds[picks] / rate).tolist()
    return sample + [
        (rows.agent.item(row), time, Detection.linear("", 0, rows[row : row + 1]))
        for row, time in enumerate(times)
    ]


def _recorded(scenario: Scenario, recording: Recording, sample: Sample) -> Iterator[str]:
    names, rate = scenario.design.network.agents, scenario.design.rate_hz
    rounds, agents, amounts = recording.all_rounds, recording.rows.agent, []
    if len(recording.rows):
        amounts.append(counted(len(recording.rows), "linear row"))
    if (log := recording.detections) is not None:
        agents = np.concatenate((agents, log.agent))
        kinds = Counter(_KINDS[type(each.model)] for _, _, each in sample if each.source)
        kind = next(iter(kinds)) if len(kinds) == 1 else "detection"
        amounts.append(counted(len(log), kind))
    counts = np.bincount(agents, minlength=len(names))
    yield (
        f"{' and '.join(amounts)} from {np.count_nonzero(counts):,} of "
        f"{counted(len(names), 'agent')}, {counts[counts > 0].min():,} to {counts.max():,} each, "
        f"from {rounds.min() / rate:g} to {rounds.max() / rate:g} s"
    )
    if silent := [name for name, count in zip(names, counts, strict=True) if not count]:
        yield f"nothing from {some(silent)}"
    busy = np.unique(rounds)
    if len(busy) > 1:
        gaps = np.diff(busy)
        yield (
            f"typically {np.median(gaps) / rate:.3g} s apart; the longest gap is "
            f"{gaps.max() / rate:g} s, from {busy[gaps.argmax()] / rate:g} s"
        )
    if len(stated := np.sqrt(np.concatenate([each.variance for _, _, each in sample]))):
        low, high = np.quantile(stated, [0.05, 0.95])
        yield f"stated standard deviations mostly {low:.3g} to {high:.3g}"


def _geometry(detections: list[Detection]) -> str:
    models = [each.model for each in detections if isinstance(each.model, Geometric)]
    axes = models[0].axes
    places = np.unique([model.place[:axes] for model in models], axis=0)
    spreads = np.linalg.eigvalsh(np.cov(np.vstack([places, places]).T, bias=True))
    text = f"measured from {counted(len(places), 'place')}" + " or more" * (len(places) > 100)
    if len(models) < len(detections):
        return text
    if len(places) == 1:
        return f"{text}: one that stands still cannot fix the target"
    noise = float(np.median([each.variance[0] for each in detections]))
    if all(isinstance(model, Range) for model in models) and spreads[0] < _FLAT**2 * noise:
        flat = "line" if axes == 2 else "plane"
        return f"{text}, in or near one {flat}: ranges may not tell its two sides apart"
    return text


def _span(truth: Truth) -> str:
    known = counted(truth.states.shape[1], "component")
    if len(truth.times) == 1:
        return f"{known}, constant"
    return f"{known}, from {truth.times[0]:g} to {truth.times[-1]:g} s"


def _errors(scenario: Scenario, truth: Truth, sample: Sample) -> Iterator[str]:
    """In stated standard deviations, so that every kind of reading counts alike."""
    size, known = scenario.design.dimension, truth.states.shape[1]
    times = np.array([time for _, time, _ in sample])
    states = np.zeros((len(sample), size))
    for column in range(known):
        states[:, column] = np.interp(times, truth.times, truth.states[:, column])
    is_covered = (len(truth.times) == 1) | ((truth.times[0] <= times) & (times <= truth.times[-1]))
    scores: dict[int, list[float]] = {}
    for row in np.flatnonzero(is_covered).tolist():
        agent, _, detection = sample[row]
        scores.setdefault(agent, []).extend(_scores(detection, states[row], known))
    if not (scores := {agent: own for agent, own in scores.items() if own}):
        return
    spread = _MEDIAN_TO_DEVIATION * np.median(np.abs(np.concatenate(list(scores.values()))))
    offsets = {agent: float(np.median(own)) for agent, own in scores.items()}
    worst = max(offsets, key=lambda agent: abs(offsets[agent]))
    yield (
        f"the readings err by {spread:.2g} of their stated standard deviations; the largest "
        f"steady offset is {scenario.design.network.agents[worst]}'s, "
        f"of {offsets[worst]:+.2g} standard deviations"
    )
    if spread > _FAR_BEYOND:
        yield f"That is far beyond their stated noise. {LIKELY_CAUSES}"


def _scores(detection: Detection, state: Floats, known: int) -> list[float]:
    exact = state, np.zeros((len(state), len(state)))
    rows = detection.model.linearised(detection.measurement, detection.variance, lambda: exact)
    rows = rows[np.flatnonzero(~rows.h[:, known:].any(axis=1))]
    return list(((rows.y - rows.h @ state) / np.sqrt(rows.variance)).tolist())
