"""The environment that ./hps keeps: a venv and the built messages."""

import importlib.util
import os
import shutil
import sys
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from buildtools import CHECKOUT, REQUIREMENTS, SetupError, messages
from buildtools.steps import Attempt, ensure, fingerprint

PINS = REQUIREMENTS / "pins.txt"


@dataclass(frozen=True)
class Environment:
    """A folder for one ROS and one Python version, and the steps that fill it."""

    folder: Path
    sourced: bool  # ROS is the caller's own, not the wheels.

    @classmethod
    def choose(cls) -> "Environment":
        """Return the environment for the caller's ROS, or for the wheels if none is sourced."""
        home = Path(os.environ.get("HPS_HOME") or CHECKOUT / ".hps").expanduser().resolve()
        distro = os.environ.get("ROS_DISTRO")
        sourced = bool(
            distro and os.environ.get("AMENT_PREFIX_PATH") and importlib.util.find_spec("rclpy")
        )
        return cls(home / f"{distro if sourced else 'wheels'}-py{messages.PYTHON_VERSION}", sourced)

    @property
    def venv(self) -> Path:
        """The virtual environment."""
        return self.folder / "venv"

    @property
    def python(self) -> Path:
        """The venv's interpreter."""
        return self.venv / "bin" / "python"

    @property
    def prefix(self) -> Path:
        """An ament prefix with the built messages, and links to launch/ and config/."""
        return self.folder / "install"

    def variables(self) -> dict[str, str]:
        """Return the caller's variables, with this checkout and its messages put first."""
        variables = self._build_variables()
        # The checkout comes before the generated modules, whose __init__.py is empty.
        _prepend(variables, "PYTHONPATH", CHECKOUT, self.prefix / messages.SITE_PACKAGES)
        if self.sourced:  # `ros2` runs on the system's Python, and our launch files need these.
            _prepend(variables, "PYTHONPATH", CHECKOUT, self.venv / messages.SITE_PACKAGES)
        if variables.pop("PYTHONDONTWRITEBYTECODE", ""):
            # The sources stay clean all the same, and no node has to compile NumPy as it starts.
            variables.setdefault("PYTHONPYCACHEPREFIX", str(self.folder / "bytecode"))
        _prepend(variables, "PATH", self.prefix / "bin")
        _prepend(variables, "LD_LIBRARY_PATH", self.prefix / "lib")
        _prepend(variables, "AMENT_PREFIX_PATH", self.prefix)
        _prepend(variables, "CMAKE_PREFIX_PATH", self.prefix)
        return variables

    def prepare(self, *, ros: bool, dev: bool) -> None:
        """Do whatever is still to be done for the simulator, and for ROS and the tests if asked."""
        for folder in (CHECKOUT, self.folder):
            if {":", ";"} & set(str(folder)):
                raise SetupError(f"search paths cannot hold the ':' or ';' in {folder}. Rename it.")
        self._ensure_venv()
        self._ensure_packages("the Python libraries", "base")
        if dev:
            self._ensure_packages("the test tools", "dev")
        if ros and not self.sourced:
            self._ensure_packages("the ROS 2 wheels", "ros", "generators")
        if ros:
            self._ensure_messages()

    def _build_variables(self) -> dict[str, str]:
        variables = dict(os.environ, VIRTUAL_ENV=str(self.venv))
        _prepend(variables, "PATH", self.venv / "bin")
        if not self.sourced:
            # Left by another venv's wheels, this would stop ours from setting their library path.
            variables.pop("_ROS_WHEELS_BOOTSTRAP_COMPLETE", None)
            _prepend(variables, "AMENT_PREFIX_PATH", self.venv)
        # Sourcing ROS need not set CMake's path; colcon derives it in the same way.
        prefixes = filter(None, variables["AMENT_PREFIX_PATH"].split(os.pathsep))
        _prepend(variables, "CMAKE_PREFIX_PATH", *map(Path, prefixes))
        return variables

    def _ensure_venv(self) -> None:
        def create(attempt: Attempt) -> None:
            for stamp in self.folder.glob("*.stamp"):
                if stamp.stem != "venv":
                    stamp.unlink()
            shutil.rmtree(self.venv, ignore_errors=True)
            (self.folder / "COLCON_IGNORE").touch()
            command = [os.path.realpath(sys.executable), "-m", "venv", str(self.venv)]
            if self.sourced:
                command.append("--system-site-packages")
            attempt.run(command, os.environ, "On Debian or Ubuntu, install python3-venv.")

        # A venv survives neither a move nor the loss of the Python that made it.
        stamp, wanted = self.folder / "venv.stamp", fingerprint([], str(self.venv))
        if stamp.is_file() and stamp.read_text() == wanted and not self.python.exists():
            stamp.write_text("")
        ensure(stamp, wanted, f"making an environment in {self.folder}", create)

    def _ensure_packages(self, title: str, *groups: str) -> None:
        lists = [REQUIREMENTS / f"{group}.txt" for group in groups]

        def install(attempt: Attempt) -> None:
            if "ros" in groups and (reason := messages.why_no_wheels()):
                raise SetupError(f"cannot run ROS nodes: {reason}.")
            command = [str(self.python), "-m", "pip", "install", "--disable-pip-version-check"]
            command += ["--no-compile", *(f"--requirement={path}" for path in lists)]
            if self.sourced:
                command += _keep_numpy_1()
            else:
                command.append(f"--constraint={PINS}")
                if attempt.is_retry:
                    command.append("--ignore-installed")
            attempt.run(command, self._pip_variables(), "Check that pip can reach its index.")

        wanted = fingerprint([*lists, PINS])
        ensure(self.folder / f"{groups[0]}.stamp", wanted, f"installing {title}", install)

    def _pip_variables(self) -> Mapping[str, str]:
        variables = self._build_variables()
        if not self.sourced:  # Else pip would count what it finds on this path as installed.
            variables.pop("PYTHONPATH", None)
        return variables

    def _ensure_messages(self) -> None:
        launch_files = sorted(CHECKOUT.glob("launch/*.launch.py"))

        def build(attempt: Attempt) -> None:
            if reason := messages.why_no_toolchain():
                raise SetupError(f"cannot build the ROS messages: {reason}.")
            scratch = self.folder / "staging"
            shutil.rmtree(scratch, ignore_errors=True)
            variables = self._build_variables() | {"DESTDIR": str(scratch / "staged")}
            ninja = shutil.which("ninja", path=variables["PATH"]) is not None
            # Not under the checkout: rosidl fails in a build folder whose path is not ASCII. It
            # regenerates every interface when one changes, so a kept build would save little.
            with tempfile.TemporaryDirectory(prefix="hps_ros-") as folder:
                commands = messages.commands(self.python, Path(folder), self.prefix, ninja=ninja)
                for command in commands:
                    attempt.run(command, variables, "Fix what it names, then call ./hps again.")
            staged = scratch / "staged" / self.prefix.relative_to(self.prefix.anchor)
            share = staged / "share" / "hps_ros"
            (share / "config").symlink_to(CHECKOUT / "config")
            (share / "launch").mkdir()  # `ros2 launch` does not look into a linked folder.
            for path in launch_files:
                (share / "launch" / path.name).symlink_to(path)
            if self.prefix.exists():  # Swapped whole, as nodes may be running from it.
                self.prefix.rename(scratch / "replaced")
            staged.rename(self.prefix)
            shutil.rmtree(scratch)

        files = messages.inputs() + ([] if self.sourced else [REQUIREMENTS / "generators.txt"])
        wanted = fingerprint(files, str(CHECKOUT), launch_files)
        ensure(self.folder / "messages.stamp", wanted, "building the ROS messages", build)


def _keep_numpy_1() -> list[str]:
    """Return a requirement that keeps NumPy 2 away from system libraries built for NumPy 1."""
    from importlib import metadata  # Slow to import, and seldom needed.

    try:
        return ["numpy<2"] if metadata.version("numpy").startswith("1.") else []
    except metadata.PackageNotFoundError:
        return []


def _prepend(variables: dict[str, str], name: str, *folders: Path) -> None:
    entries = [*map(str, folders), *variables.get(name, "").split(os.pathsep)]
    variables[name] = os.pathsep.join(dict.fromkeys(filter(None, entries)))
