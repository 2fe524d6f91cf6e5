"""Dispatches `hps COMMAND`."""

import io
import os
import signal
import sys
import threading
from collections.abc import Sequence
from importlib import import_module
from types import FrameType

from hps_ros import __version__
from hps_ros.errors import BAD_INPUT, InputError

INTERRUPTED = 130

# Each is a module in commands/ with add_arguments() and run(), imported only when called for.
COMMANDS = {
    "run": "run a scenario as ROS 2 nodes over DDS",
    "sim": "run a scenario in one process, without ROS",
    "check": "check a scenario, and describe its network",
    "doctor": "examine a running team, and name what is wrong",
    "init": "write a commented starter scenario",
    "report": "redraw the HTML report of a run, comparison or sweep",
    "compare": "run a scenario beside the baselines",
    "sweep": "run a scenario over values of its keys, and seeds",
    "tune": "fit a scenario's noise settings to its recording",
    "plan": "turn a connectivity graph into a scenario",
    "key": "write a new team key, with which packets are signed",
    "reproduce": "redraw the paper's figures, and test its claims under our reading",
}


def main(argv: Sequence[str] | None = None) -> int:
    previous = signal.getsignal(signal.SIGINT)
    # A background job ignores Ctrl-C, and only the main thread may set a handler.
    handles = callable(previous) and threading.current_thread() is threading.main_thread()
    try:
        if handles:
            signal.signal(signal.SIGINT, _interrupt)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])  # ./hps holds it back
        return _dispatch(argv)
    except KeyboardInterrupt:
        print("hps: interrupted", file=sys.stderr)
        return INTERRUPTED
    finally:
        if handles:
            signal.signal(signal.SIGINT, previous)


def _interrupt(number: int, frame: FrameType | None) -> None:
    """An import may swallow a KeyboardInterrupt or turn it into another error, so end it here.

    Commands that have files to close handle the signal themselves meanwhile.
    """
    while frame is not None and frame.f_code is not main.__code__:
        if frame.f_code.co_filename.startswith("<frozen importlib"):
            os.write(2, b"hps: interrupted\n")
            os._exit(INTERRUPTED)
        frame = frame.f_back
    raise KeyboardInterrupt


def _dispatch(argv: Sequence[str] | None) -> int:
    import argparse  # once Ctrl-C is handled

    if isinstance(sys.stdout, io.TextIOWrapper):  # the locale may lack Γ, or a letter of a name
        sys.stdout.reconfigure(errors="backslashreplace")
    words = list(sys.argv[1:] if argv is None else argv)
    parser = argparse.ArgumentParser(prog="hps", description="Hierarchical push-sum estimation.")
    parser.add_argument("--version", action="version", version=f"hps_ros {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        if words[:1] == [name]:
            module = import_module(f"hps_ros.cli.commands.{name}")
            module.add_arguments(command)
    arguments = parser.parse_args(words)
    try:
        status: int = module.run(arguments)
    except InputError as error:
        print(f"hps: error: {error}", file=sys.stderr)
        return BAD_INPUT
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or exit would flush again
        return 1
    except OSError as error:
        print(f"hps: error: {error}", file=sys.stderr)
        return 1
    return status
