"""The clouds, as a grid reads them that works by the rules of Nav2's obstacle layer."""

import math

import numpy as np
import pytest
import yaml

from hps_ros.core.obstacles import CLEARED_RANGE, POINT_HEIGHT, Obstacles, ObstacleSettings
from hps_ros.resources import config_dir

SETTINGS = ObstacleSettings()
ROBOT = np.array([10.0, -4.0, 0.0])


def marks(obstacles, sigma=0.05, robot=ROBOT, **offsets):
    positions = robot[: len(next(iter(offsets.values())))] + np.array(list(offsets.values()))
    covariances = np.tile(sigma**2 * np.eye(positions.shape[1]), (len(offsets), 1, 1))
    return obstacles.marks(robot, list(offsets), positions, covariances)


def nearest(points, offset):
    return np.hypot(*(points[:, :2] - ROBOT[:2] - offset).T).min(initial=np.inf)


def turned(offsets, angle):
    return offsets @ np.array(
        [[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]]
    )


def cells_cleared(ends, half_width, within_cell):
    """In cells from the robot. A ray is cut at the window's edge, rounded, and then shortened."""
    ends = ends * (half_width / np.abs(ends).max(axis=1, keepdims=True)).clip(max=1.0)
    longest, cleared = CLEARED_RANGE * SETTINGS.range / SETTINGS.resolution, set()
    for end in np.unique(np.floor(ends + within_cell).astype(int), axis=0):
        major = np.abs(end).max()
        steps = np.arange(int(major * min(1.0, longest / np.hypot(*end))) + 1)[:, None]
        cleared.update(
            map(tuple, (np.sign(end) * ((steps * np.abs(end) + major // 2) // major)).tolist())
        )
    return cleared


@pytest.mark.parametrize(("half_width", "angle"), [(30, 0.0), (150, 0.4), (2000, 1.1)])
def test_the_rays_clear_every_cell_that_can_have_been_marked(half_width, angle):
    ends = turned(Obstacles(SETTINGS).clearing(ROBOT)[:, :2] - ROBOT[:2], angle)
    cleared = cells_cleared(ends / SETTINGS.resolution, half_width, np.array([0.3, 0.8]))
    reach = int(1.2 * SETTINGS.range / SETTINGS.resolution)
    side = range(-min(reach, half_width - 1), min(reach, half_width - 1) + 1)
    assert {(x, y) for x in side for y in side if math.hypot(x, y) <= reach} <= cleared


@pytest.mark.parametrize("angle", [0.0, math.pi / 4, 1.0])
def test_a_body_leaves_no_cell_unmarked_however_the_grid_is_turned(angle):
    points = marks(Obstacles(SETTINGS), person=(3, 1)).points
    offsets = turned(points[:, :2] - ROBOT[:2] - (3, 1), angle)
    cells = set(map(tuple, np.floor(offsets / SETTINGS.resolution).astype(int).tolist()))
    assert {(x, y) for x in range(-6, 6) for y in range(-6, 6) if math.hypot(x, y) < 6} <= cells
    assert np.hypot(*offsets.T).max() <= SETTINGS.radius + 2.45 * 0.05
    assert (points[:, 2] == POINT_HEIGHT).all()


def test_uncertainty_widens_a_mark_up_to_the_margin_and_beyond_that_is_reported():
    fair, vague = (marks(Obstacles(SETTINGS), sigma, person=(4, 0)) for sigma in (0.3, 5.0))
    assert np.ptp(fair.points[:, 0]) / 2 == pytest.approx(0.3 + 2.45 * 0.3, abs=0.04)
    assert np.ptp(vague.points[:, 0]) / 2 == pytest.approx(0.3 + SETTINGS.margin, abs=0.04)
    assert (fair.vague, vague.vague) == ([], ["person"])


def test_the_robots_own_track_is_left_out_but_not_a_person_beside_it():
    points = marks(Obstacles(SETTINGS), 0.1, itself=(0.5, 0), person=(-0.9, 0)).points
    assert nearest(points, (0.5, 0)) > 0.5
    assert nearest(points, (-0.9, 0)) < SETTINGS.resolution
    assert nearest(points, (0, 0)) > SETTINGS.robot_radius


def test_a_person_who_walks_up_to_the_robot_is_not_taken_for_it():
    obstacles = Obstacles(SETTINGS)
    marks(obstacles, 0.1, person=(2, 0))
    assert nearest(marks(obstacles, 0.1, person=(0.5, 0)).points, (0.5, 0)) < SETTINGS.resolution


def test_the_robots_tag_is_left_out_wherever_its_track_is():
    obstacles = Obstacles(ObstacleSettings(robot_id="tag1"))
    points = marks(obstacles, 0.1, tag1=(2, 0), tag2=(0, 0.5)).points
    assert nearest(points, (2, 0)) > 1
    assert nearest(points, (0, 0.5)) < SETTINGS.resolution


def test_what_is_out_of_range_or_far_overhead_is_not_marked():
    points = marks(Obstacles(SETTINGS), far=(9, 0, 0), drone=(2, 0, 5), person=(0, 3, 1)).points
    assert np.hypot(*(points[:, :2] - ROBOT[:2] - (0, 3)).T).max() < 0.5


def test_the_shipped_costmap_settings_fit_the_agents_defaults():
    document = yaml.safe_load((config_dir() / "params" / "nav2_costmap.yaml").read_text())
    layer = document["local_costmap"]["local_costmap"]["ros__parameters"]["fleet_layer"]
    marking, clearing = (layer[name] for name in layer["observation_sources"].split())
    assert marking["obstacle_max_range"] == SETTINGS.range
    assert clearing["raytrace_max_range"] == CLEARED_RANGE * SETTINGS.range
    for each in (layer, marking, clearing):
        assert each["min_obstacle_height"] < POINT_HEIGHT < each["max_obstacle_height"]
