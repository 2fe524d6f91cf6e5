"""The body of ./hps: prepare the environment, then become the command."""

import os
import signal
import sys

from buildtools import CHECKOUT, SetupError
from buildtools.environment import Environment

# Anything not listed here waits for ROS and the messages.
COMMANDS_WITHOUT_ROS = frozenset(
    {"check", "compare", "init", "plan", "report", "reproduce", "sim", "sweep", "tune"}
)

# The caller's folder leaves sys.path, so that a file there cannot hide a module.
RUN_CLI = (
    "import sys; sys.path[:] = filter(None, sys.path); sys.argv[0] = 'hps'; "
    "from hps_ros.cli.main import main; sys.exit(main())"
)


def needs_ros(arguments: list[str]) -> bool:
    """Tell whether this command line may start a node."""
    if not arguments or arguments[0].startswith("-"):
        return False
    return arguments[0] not in COMMANDS_WITHOUT_ROS


def main(arguments: list[str]) -> int:
    """Replace this process with the command, or return an exit status if that is impossible."""
    if arguments == ["exec"]:
        print("usage: ./hps exec COMMAND [ARGUMENT]...", file=sys.stderr)
        return 2
    environment = Environment.choose()
    try:
        environment.prepare(ros=needs_ros(arguments), dev=arguments[:1] in (["test"], ["exec"]))
    except SetupError as error:
        print(f"hps: {error}", file=sys.stderr)
        return 1
    except OSError as error:
        print(f"hps: cannot set up: {error}. Set HPS_HOME to a writable folder.", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("\nhps: set-up interrupted. The next call carries on.", file=sys.stderr)
        return 130

    command = _command(str(environment.python), arguments)
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # Python ignores it, and exec would keep that.
    if RUN_CLI in command:  # Ctrl-C waits until the new Python has started, and can handle it.
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        os.execvpe(command[0], command, environment.variables())
    except OSError as error:
        print(f"hps: cannot run {command[0]}: {error.strerror}.", file=sys.stderr)
        return 127


def _command(python: str, arguments: list[str]) -> list[str]:
    name, *rest = arguments or [""]
    if name == "exec":
        return rest
    if name == "test":
        # pytest finds the suite and its settings only from the checkout's root.
        if not any(os.path.exists(argument.split("::")[0]) for argument in rest):
            os.chdir(CHECKOUT)
        return [python, "-m", "pytest", *rest]
    return [python, "-c", RUN_CLI, *arguments]
