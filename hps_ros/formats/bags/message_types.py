"""The message types that bags are read and written with. Needs rosbags, but no ROS."""

from functools import cache
from typing import Any

from hps_ros.errors import InputError
from hps_ros.resources import share_dir

OWN_MESSAGES = ("Estimate", "Observation", "RangeBearing", "Truth")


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
    return store
