"""The names that an agent and a cluster may have."""

import re
import unicodedata
from typing import Any

from hps_ros.limits import MAX_NAME_LENGTH
from hps_ros.wording import show

_ROS_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")


def agent_name_problem(name: Any) -> str | None:
    """Why no agent may have this name, and one that it may. A node asks more of its namespace."""
    if not isinstance(name, str):
        return f"expected an agent's name, such as robot1; found {show(name)}."
    if len(name) > MAX_NAME_LENGTH:
        return f"{show(name)} is longer than the limit of {MAX_NAME_LENGTH} characters. Shorten it."
    if _ROS_NAME.fullmatch(name):
        return None
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    mended = re.sub(r"[\W_]+", "_", letters).strip("_")
    mended = mended if _ROS_NAME.fullmatch(mended) else f"robot{mended}"
    return (
        f"ROS does not allow the name {show(name)}. Use ASCII letters, digits and underscores, "
        f"with no digit first, such as {mended}."
    )


def namespace_problem(name: str) -> str | None:
    """Why ROS would not start a node there. Its arguments cannot hold two underscores in a row."""
    if "__" not in name:
        return None
    return (
        f"ROS does not allow two underscores in a row, as in {show(name)}. "
        f"Use one, such as {re.sub('__+', '_', name)}."
    )


def cluster_name_problem(name: str) -> str | None:
    """Why this text cannot travel as a cluster's name."""
    if 0 < len(name) <= MAX_NAME_LENGTH:
        return None
    return f"A cluster's name has 1 to {MAX_NAME_LENGTH} characters."
