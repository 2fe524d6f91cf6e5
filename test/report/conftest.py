import json
import os
import re
import shutil
from pathlib import Path

import pytest

from hps_ros.cli.main import main

QUIET_FLAGS = (
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update", "--disable-dev-shm-usage"),
    "--host-resolver-rules=MAP * ~NOTFOUND",
)


@pytest.fixture(scope="session")
def results(tmp_path_factory):
    """Run a command with --set for each setting, and give its new --out."""

    def run(*words, **settings):
        folder = tmp_path_factory.mktemp("results")
        sets = [
            f"--set={key.replace('__', '.')}={json.dumps(value)}" for key, value in settings.items()
        ]
        assert main([*map(str, words), *sets, "--out", str(folder)]) == 0
        return folder

    return run


@pytest.fixture(scope="session")
def figures():
    """The data of a report's figures of one kind."""

    def read(folder, kind):
        page = (folder / "report.html").read_text(encoding="utf-8")
        pattern = rf'<figure data-kind="{kind}"><script type="application/json">(.*?)</script>'
        return [json.loads(text) for text in re.findall(pattern, page)]

    return read


@pytest.fixture
def stored_run(tmp_path):
    """A copy of a run folder of format 1. Users have such folders, so never regenerate it."""
    return Path(shutil.copytree(Path(__file__).parent / "format_1", tmp_path / "stored"))


@pytest.fixture(scope="module")
def chromium():
    webdriver = pytest.importorskip("selenium.webdriver")
    binary = shutil.which("chromium") or shutil.which("chromium-browser")
    driver = shutil.which("chromedriver")
    if not binary or not driver:
        pytest.skip("needs a browser: install chromium and chromium-driver")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    for flag in (*QUIET_FLAGS, *["--no-sandbox"] * (os.geteuid() == 0)):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        yield browser
