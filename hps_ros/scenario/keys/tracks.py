"""The `tracks` key: several targets."""

from dataclasses import asdict, replace

from hps_ros.core.association.settings import TrackSettings
from hps_ros.core.design import Design
from hps_ros.core.models.motion import Motion
from hps_ros.formats.problems import KeyProblem
from hps_ros.scenario.values import Document


def with_tracks(design: Design, document: Document, warnings: list[str]) -> Design:
    if "tracks" not in document:
        return design
    settings = _settings(document["tracks"])
    if 0 < (count := len(design.network.agents)) < settings.min_agents:
        warnings.append(
            f"tracks.min_agents: it is {settings.min_agents}, but the scenario lists only "
            f"{count}, so no track is shown until more agents join."
        )
    if design.prior_variance is not None:
        warnings.append(
            "target.prior_variance: it is not used with tracks, each of which starts at its "
            "first detection. See tracks.max_speed."
        )
    return replace(design, tracks=settings, motion=_with_positions(design.motion))


def _settings(section: Document) -> TrackSettings:
    kinds = {name: type(default) for name, default in asdict(TrackSettings()).items()}
    settings = TrackSettings(**{name: kinds[name](value) for name, value in section.items()})
    if settings.drop_after >= settings.hide_after:
        return settings
    if "drop_after" not in section:
        return replace(settings, drop_after=settings.hide_after)
    raise KeyProblem(
        ("tracks", "drop_after"),
        f"a track is hidden before it is dropped, so this must be at least hide_after, which is "
        f"{settings.hide_after:g}. Raise it, or lower hide_after.",
    )


def _with_positions(motion: Motion) -> Motion:
    if not motion.axes and motion.is_identity and motion.dimension in (2, 3):
        return replace(motion, axes=motion.dimension)
    if not motion.axes or motion.contracts:
        raise KeyProblem(
            ("target",),
            "with tracks, the state must be one target's position and its rates, and A must not "
            "damp it. Name a target.model, such as constant_velocity_2d; for landmarks, use "
            "constant_position_2d with noise_density: 0.",
        )
    return motion
