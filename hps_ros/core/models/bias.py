"""Stated errors that do not average out, however many measurements are made."""

from dataclasses import dataclass

import numpy as np

from hps_ros.core.arrays import Floats

POSE = "pose"


@dataclass(frozen=True, eq=False)
class Bias:
    """A lasting error e ~ N(0, I). One agent's detections that name one `cause` share it.

    Either the sensor acts as if the state's leading components were off by `shift`·e, or
    `offset`·e is added to the detection's linearised rows.
    """

    cause: str
    shift: Floats | None = None
    offset: Floats | None = None

    @staticmethod
    def of_position(cause: str, sigma: float, components: int) -> "Bias":
        return Bias(cause, shift=sigma * np.eye(components))

    @staticmethod
    def of_rows(cause: str, sigma: float, rows: int) -> "Bias":
        return Bias(cause, offset=sigma * np.eye(rows))

    @staticmethod
    def of_pose(covariance: Floats, lever: Floats | None, components: int) -> "Bias | None":
        """`covariance` is of x, y and z, then perhaps of turns about the shared frame's axes.

        `lever` is from the robot to what it sees. Returns None for a pose that is exact.
        """
        moves = np.eye(3, len(covariance))
        if lever is not None and len(covariance) == 6:
            moves[:, 3:] = np.cross(np.eye(3), lever).T
        # An unused axis may hold anything.
        used = np.flatnonzero(moves[:components].any(axis=0) & (covariance.diagonal() > 0.0))
        if not len(used):
            return None
        values, vectors = np.linalg.eigh(covariance[np.ix_(used, used)])
        # The symmetric root, whose columns keep their meaning as the covariance changes.
        root = np.zeros((len(covariance), 6))
        root[np.ix_(used, used)] = vectors * np.sqrt(np.maximum(values, 0.0)) @ vectors.T
        return Bias(POSE, shift=moves[:components] @ root)

    def effect(self, h: Floats) -> Floats:
        """What e adds to the rows y = h·w."""
        if self.shift is not None:
            return h[:, : len(self.shift)].dot(self.shift)
        assert self.offset is not None
        return self.offset
