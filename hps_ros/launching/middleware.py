"""What a team needs from Cyclone DDS and from Zenoh. Imports no ROS."""

import os
from contextlib import suppress
from pathlib import Path

ZENOH_ROUTER_PORT = 7447
_ZENOH_SETTINGS = ("ZENOH_SESSION_CONFIG_URI", "ZENOH_CONFIG_OVERRIDE")
_LISTENING = "0A"
# As rmw_cyclonedds sets it from Jazzy on. On Humble it is 9, and without multicast a process
# looks for only that many others.
_MORE_PARTICIPANTS = (
    "<CycloneDDS><Domain><Discovery><MaxAutoParticipantIndex>32</MaxAutoParticipantIndex>"
    "</Discovery></Domain></CycloneDDS>"
)


def team_variables() -> dict[str, str]:
    """What to add to the environment of a team's processes. The user's own settings win."""
    # The matrices are small, and the processes share the cores.
    variables = {"OPENBLAS_NUM_THREADS": os.environ.get("OPENBLAS_NUM_THREADS", "1")}
    if os.environ.get("ROS_DISTRO") == "humble":
        given = os.environ.get("CYCLONEDDS_URI", "").removeprefix(_MORE_PARTICIPANTS).lstrip(",")
        variables["CYCLONEDDS_URI"] = f"{_MORE_PARTICIPANTS},{given}".rstrip(",")
    return variables


def why_no_discovery() -> str | None:
    """Say why nodes would not find each other, where that can be told before they start."""
    if (
        os.environ.get("RMW_IMPLEMENTATION") != "rmw_zenoh_cpp"
        or any(map(os.environ.get, _ZENOH_SETTINGS))  # the router may be elsewhere, or needless
        or ZENOH_ROUTER_PORT in _listening_ports()
    ):
        return None
    return (
        "RMW_IMPLEMENTATION is rmw_zenoh_cpp, whose nodes find each other through a router, and "
        f"none listens on port {ZENOH_ROUTER_PORT}. Start one: ros2 run rmw_zenoh_cpp rmw_zenohd"
    )


def _listening_ports() -> set[int]:
    """From the kernel's tables, so that nothing is sent to whatever holds the port."""
    rows: list[list[str]] = []
    for table in ("tcp", "tcp6"):
        with suppress(FileNotFoundError):
            rows += map(str.split, Path("/proc/net", table).read_text().splitlines()[1:])
    return {int(row[1].rpartition(":")[2], 16) for row in rows if row[3] == _LISTENING}
