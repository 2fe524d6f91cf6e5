"""Frames from tf2, where tf2_ros is installed."""

from rclpy.node import Node
from rclpy.time import Time

from hps_ros.sensing.checks import stamp_of
from hps_ros.sensing.frames import Pose, Transform, Unresolved, read_pose


class TfFrames:
    """Raises ImportError without tf2_ros."""

    def __init__(self, node: Node) -> None:
        import tf2_ros

        self._failure = tf2_ros.TransformException
        self._moves: dict[tuple[str, str], bool] = {}
        self._buffer = tf2_ros.Buffer()
        self._listener = tf2_ros.TransformListener(self._buffer, node)

    def lookup(self, parent: str, child: str, stamp: int) -> Transform:
        # To tf2, time zero means "the latest".
        when = Time(nanoseconds=max(stamp, 1))
        try:
            found = self._buffer.lookup_transform_core(parent, child, when)
            if (parent, child) not in self._moves:  # the latest of static transforms has no stamp
                latest = self._buffer.lookup_transform_core(parent, child, Time())
                self._moves[parent, child] = stamp_of(latest.header) != 0
        except (self._failure, ValueError) as error:
            raise Unresolved(f"tf2 cannot place {child!r} in {parent!r}: {error}") from None
        return read_pose(found)._replace(moves=self._moves[parent, child]).transform

    def latest(self, parent: str, child: str) -> tuple[int, Pose]:
        try:
            found = self._buffer.lookup_transform_core(parent, child, Time())
        except (self._failure, ValueError) as error:
            raise Unresolved(f"tf2 cannot place {child!r} in {parent!r}: {error}") from None
        return stamp_of(found.header), read_pose(found)

    def clear(self) -> None:
        """Forget all but the static transforms."""
        self._buffer.clear()
        self._moves.clear()

    def close(self) -> None:
        self._listener.unregister()
