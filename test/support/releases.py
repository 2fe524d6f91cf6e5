"""Earlier releases, from this clone's history."""

import importlib
import re
import subprocess
import sys

import pytest

from support.pages import ROOT

COMMITS = {"0.1.0": "1b00f7e", "0.2.0": "4dd8ba7"}


def unpack_release(version, folder):
    """Skips the test where it cannot. A command that is run in the folder uses that release."""
    try:
        command = ["git", "-C", ROOT, "archive", COMMITS[version]]
        archive = subprocess.run(command, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("needs the earlier releases: run in a git clone with the whole history")
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return folder


def import_release(version, folder):
    """Under a name of its own, so that it runs beside this one. Returns its `import_module`."""
    name = "hps_ros_" + version.replace(".", "_")
    package = (unpack_release(version, folder) / "hps_ros").rename(folder / name)
    for path in package.rglob("*.py"):
        text = path.read_text(encoding="utf-8")
        path.write_text(
            re.sub(r'(from |"(?=hps_ros\.))hps_ros\b', rf"\1{name}", text), encoding="utf-8"
        )
    spec = importlib.util.spec_from_file_location(name, package / "__init__.py")
    sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules[name])
    return lambda module: importlib.import_module(f"{name}.{module}")
