"""What `hps check` says of a scenario with tracks, in place of what the team can observe."""

from collections.abc import Iterator

import numpy as np

from hps_ros.report.markup import counted
from hps_ros.scenario.model import Scenario
from hps_ros.sim.crowd.world import in_view, views_at

_GRID, _INSTANTS = 40, 10  # at which the coverage is sampled


def crowd_facts(scenario: Scenario) -> Iterator[tuple[str, str]]:
    """Each after its label."""
    settings, crowd, paths = scenario.design.tracks, scenario.crowd, scenario.true_paths
    assert settings is not None
    yield (
        "tracks",
        (
            f"shown while seen by {counted(settings.min_agents, 'agent')}; at most "
            f"{settings.max_tracks:,}, from {settings.max_detections:,} detections a scan"
        ),
    )
    if paths is not None:
        targets = counted(len({stretch.id for stretch in paths.stretches}), "target")
        yield "truth", f"{targets}, at {counted(len(paths.rounds), 'time')}"
    elif crowd is None:
        yield "truth", "none, so the tracks will not be scored"
    else:
        width, height = (crowd.high - crowd.low).tolist()
        yield (
            "crowd",
            (
                f"{counted(crowd.count, 'target')} at a time in {width:g} m by {height:g} m, "
                f"of which {_coverage(scenario, settings.min_agents):.0%} is in view of "
                "enough agents"
            ),
        )
    if scenario.recording is not None and (log := scenario.recording.detections):
        sizes = np.unique(np.column_stack([log.agent, log.times]), axis=0, return_counts=True)[1]
        usual = f"{sizes.mean():.1f} detections each"
        yield "scans", f"{len(sizes):,}, with {usual}, {sizes.max():,} at most"


def _coverage(scenario: Scenario, agents_needed: int) -> float:
    """The mean over the run."""
    assert scenario.crowd is not None
    steps = (np.arange(_GRID) + 0.5) / _GRID
    shares = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    points = scenario.crowd.low + shares * (scenario.crowd.high - scenario.crowd.low)
    rounds = np.linspace(0, scenario.rounds, 1 if scenario.paths is None else _INSTANTS)
    watchers = [
        np.sum([in_view(scenario, points, *view) for view in views_at(scenario, round_)], axis=0)
        for round_ in rounds.tolist()
    ]
    return float((np.array(watchers) >= agents_needed).mean())
