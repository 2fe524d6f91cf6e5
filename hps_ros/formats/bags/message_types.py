"""The message types that bags are read and written with. Needs rosbags, but no ROS."""

from functools import cache
from typing import Any

from hps_ros.errors import InputError
from hps_ros.resources import share_dir

OWN_MESSAGES = (
    *("Estimate", "Observation", "RangeBearing", "Truth"),
    *("Track", "TrackArray", "TrueTargets", "DetectionList"),
)
GROWN_SINCE_HUMBLE = ("sensor_msgs/msg/Range",)  # by a variance
# The fields of vision_msgs from Galactic on, for bags that hold no definitions, as Humble's do not.
_VISION_FIELDS = {
    "ObjectHypothesis": ("string class_id", "float64 score"),
    "ObjectHypothesisWithPose": (
        "ObjectHypothesis hypothesis",
        "geometry_msgs/PoseWithCovariance pose",
    ),
    "BoundingBox3D": ("geometry_msgs/Pose center", "geometry_msgs/Vector3 size"),
    "Detection3D": (
        "std_msgs/Header header",
        "ObjectHypothesisWithPose[] results",
        "BoundingBox3D bbox",
        "string id",
    ),
    "Detection3DArray": ("std_msgs/Header header", "Detection3D[] detections"),
    "Point2D": ("float64 x", "float64 y"),
    "Pose2D": ("Point2D position", "float64 theta"),
    "BoundingBox2D": ("Pose2D center", "float64 size_x", "float64 size_y"),
    "Detection2D": (
        "std_msgs/Header header",
        "ObjectHypothesisWithPose[] results",
        "BoundingBox2D bbox",
        "string id",
    ),
    "Detection2DArray": ("std_msgs/Header header", "Detection2D[] detections"),
}


@cache
def typestore() -> Any:
    """The standard types and ours, so that a bag need not hold any definitions."""
    try:
        from rosbags.typesys import Stores, get_types_from_msg, get_typestore
    except ImportError:
        raise InputError(
            "Bags need the Python package rosbags, which is not installed. Run: pip install rosbags"
        ) from None
    store = get_typestore(Stores.ROS2_JAZZY)
    for name in OWN_MESSAGES:
        text = (share_dir() / "msg" / f"{name}.msg").read_text(encoding="utf-8")
        store.register(get_types_from_msg(text, f"hps_ros/msg/{name}"))
    for name, fields in _VISION_FIELDS.items():
        store.register(get_types_from_msg("\n".join(fields), f"vision_msgs/msg/{name}"))
    return store


@cache
def humble_typestore() -> Any:
    from rosbags.typesys import Stores, get_typestore

    return get_typestore(Stores.ROS2_HUMBLE)


def typestore_of(connection: Any) -> Any:
    """vision_msgs has changed its layout, so a bag's own definition of it comes first."""
    from rosbags.interfaces import MessageDefinitionFormat
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    is_defined = connection.msgdef.format == MessageDefinitionFormat.MSG and connection.msgdef.data
    if not (is_defined and connection.msgtype.startswith("vision_msgs/")):
        return typestore()
    store = get_typestore(Stores.ROS2_JAZZY)
    defined = get_types_from_msg(connection.msgdef.data, connection.msgtype)
    store.register({name: fields for name, fields in defined.items() if name not in store.types})
    return store
