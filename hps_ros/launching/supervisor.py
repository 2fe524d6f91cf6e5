"""Starts a plan's processes in a ROS domain of their own, and leaves none behind."""

import ctypes
import os
import random
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import IO

from hps_ros.launching.middleware import team_variables
from hps_ros.launching.plan import HOST_MODULE, Process

# Clear of the low numbers that people pick, and of the tests' own.
_PRIVATE_DOMAINS = range(20, 60)
_SECONDS_TO_STOP = 5.0
_PR_SET_PDEATHSIG = 1
_PROFILE = "FASTRTPS_DEFAULT_PROFILES_FILE"


@contextmanager
def private_domain(domains: range = _PRIVATE_DOMAINS) -> Iterator[int]:
    """A domain that no other run on this machine holds."""
    with socket.socket(socket.AF_UNIX) as claim:
        for domain in random.sample(domains, len(domains)):
            try:
                # An abstract name is freed when its process ends, however that happens.
                claim.bind(f"\0hps_ros-run-domain-{domain}")
            except OSError:
                continue
            yield domain
            return
    raise OSError("every private ROS domain is taken by another run; give --domain")


def local_environment(domain: int) -> dict[str, str]:
    """This environment, with DDS kept to this machine."""
    environment = {
        **os.environ,
        **team_variables(),
        "ROS_DOMAIN_ID": str(domain),
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
    }
    if environment.get("ROS_DISTRO") == "humble":
        environment["ROS_LOCALHOST_ONLY"] = "1"
        # There a profile's own transport would not keep to localhost.
        if environment.get(_PROFILE, "").endswith("lossy_radio.xml"):
            del environment[_PROFILE]
    for name in ("ROS_DISCOVERY_SERVER", "ROS_STATIC_PEERS"):
        environment.pop(name, None)
    return environment


def start_child(
    command: Sequence[str], environment: dict[str, str], log: IO[bytes] | None
) -> "subprocess.Popen[bytes]":
    """A process that Ctrl-C does not reach, and that ends when this one does."""
    parent, prctl = os.getpid(), ctypes.CDLL(None).prctl

    def end_with_parent() -> None:
        prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)
        if os.getppid() != parent:
            os._exit(1)

    return subprocess.Popen(
        command,
        env=environment,
        stdin=subprocess.DEVNULL,
        stdout=log,
        stderr=log,
        start_new_session=True,
        preexec_fn=end_with_parent,  # noqa: PLW1509 - it takes no lock
    )


def stop_children(children: Sequence["subprocess.Popen[bytes]"]) -> None:
    for child in children:
        child.terminate()
    deadline = time.monotonic() + _SECONDS_TO_STOP
    for child in children:
        with suppress(subprocess.TimeoutExpired):
            child.wait(max(deadline - time.monotonic(), 0.0))
        child.kill()
        child.wait()


@contextmanager
def running(
    plan: Sequence[Process], domain: int, log: IO[bytes] | None
) -> Iterator[list["subprocess.Popen[bytes]"]]:
    children = []
    try:
        for process in plan:
            command = [sys.executable, "-m", HOST_MODULE, "--ros-args", *process.ros_arguments()]
            children.append(start_child(command, local_environment(domain), log))
        yield children
    finally:
        stop_children(children)
