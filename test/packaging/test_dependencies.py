"""`rosdep install` brings all that the package and its tests import, at versions that CI tries."""

import ast
import re
import sys
from xml.etree import ElementTree

import pytest

from buildtools import CHECKOUT, REQUIREMENTS

# Used where they are installed, and done without elsewhere.
OPTIONAL = {"motmetrics", "selenium", "stonesoup", "vision_msgs"}


def imported_under(folder):
    names = set()
    for path in folder.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                names.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                names.add(node.module)
    own = {"benchmarks", "buildtools", "hps_ros", *(p.stem for p in (CHECKOUT / "test").iterdir())}
    return {name.partition(".")[0] for name in names} - own - sys.stdlib_module_names


def declared(*tags):
    manifest = ElementTree.parse(CHECKOUT / "package.xml")
    keys = (element.text for tag in tags for element in manifest.iter(tag))
    return {re.sub(r"^python3-|-pip$|_py$|\.yaml$", "", key) for key in keys}


@pytest.mark.parametrize(("folder", "tags"), [("hps_ros", []), ("test", ["test_depend"])])
def test_package_xml_declares_every_import(folder, tags):
    assert imported_under(CHECKOUT / folder) - OPTIONAL <= declared("depend", "exec_depend", *tags)


def test_pip_accepts_the_oldest_libraries():
    def versions(name, sign):
        found = re.findall(rf"^([\w-]+){sign}([\d.]+)", (REQUIREMENTS / name).read_text(), re.M)
        return {library: tuple(map(int, version.split("."))) for library, version in found}

    oldest = versions("ubuntu22.txt", "==")
    for library, floor in versions("base.txt", ">=").items():
        assert floor <= oldest[library], library
