"""Runs each page's examples from top to bottom, in an empty folder.

`hps` and `ros2` lines are run, with few rounds. Python blocks share a namespace. See
support.pages.Block for the two marks that a block may have.
"""

import argparse
import os
import re
import signal
from importlib import import_module
from pathlib import Path

import pytest

from hps_ros.cli.main import COMMANDS
from support.observer import Observer
from support.pages import PAGES, ROOT, blocks
from support.processes import Processes, hps_command, wait_until
from support.slow import slow_cases
from support.upstream import needs_ros_installation

SLOW_PAGES = {"README", "install", "runs"}  # They start whole teams.
FEW_ROUNDS = "rounds=20"
SHORTENINGS = {
    "run": ["--set", FEW_ROUNDS],
    "sim": ["--set", FEW_ROUNDS],
    "compare": ["--set", FEW_ROUNDS],
    "sweep": ["--set", FEW_ROUNDS, "--seeds", "1"],
    "reproduce": ["--quick", "--seeds", "1"],
}


def hps_words(command):
    """What follows `hps`, unless it is a command of the checkout's script alone."""
    is_hps = command[0] in ("hps", "./hps") and command[1] not in ("test", "exec")
    return command[1:] if is_hps else None


def commands_of(page, *, run):
    return [words for block in blocks(page) if block.is_run == run for words in block.commands()]


class Reader:
    """Does what a page says. Nodes that it starts run until the page ends."""

    def __init__(self, folder, observer=None):
        self.processes = Processes(folder, int(os.environ["ROS_DOMAIN_ID"]))
        self.observer = observer
        self.names = {"__name__": "__main__"}
        self.count = 0
        self.publishers = []

    def follow(self, page):
        with self.processes:
            try:
                for block in blocks(page):
                    self.follow_block(page, block)
                self.processes.check_alive()
            finally:
                statuses = {name: self.interrupt(name) for name in list(self.processes.running)}
        for name, status in statuses.items():
            # `ros2 topic` exits with the number of the signal that ended it.
            self.check(name, 0 if name in self.publishers and status == signal.SIGINT else status)

    def follow_block(self, page, block):
        if block.file:
            Path(block.file).parent.mkdir(parents=True, exist_ok=True)
            Path(block.file).write_text(block.text, encoding="utf-8")
        if not block.is_run:
            return
        if block.language == "python":
            exec(compile("\n" * block.line + block.text, str(page), "exec"), self.names)
        for command in block.commands():
            if words := hps_words(command):
                if words[0] == "doctor" and not self.observer:
                    continue  # Its team is started by the `ros2` lines.
                self.run(hps_command(*words, *SHORTENINGS.get(words[0], ())))
            elif command[0] == "ros2" and self.observer:
                self.run_ros2(command)

    def run_ros2(self, command):
        if "team.launch.py" in command:
            given = [word for word in command if word.startswith("overrides:=")] or ["overrides:="]
            self.run([*command, f"{given[-1]} {FEW_ROUNDS}"])
        elif command[1] in ("launch", "run"):
            before = self.nodes()
            self.start(command)
            self.observer.until(lambda: self.nodes() > before, f"a node from {command}")
        elif command[1:3] == ["topic", "pub"] and not {"--once", "--times"} & set(command):
            self.publishers.append(self.start(command))
        else:
            wait_until(lambda: self.finds_its_node(command), f"the node of {command}")

    def finds_its_node(self, command):
        """The ros2 daemon says "Node not found" until it has discovered the node."""
        name = self.start(command)
        status = self.processes.wait(name)
        if "Node not found" in self.processes.log(name):
            return False
        self.check(name, status)
        return True

    def nodes(self):
        """Counted by their reset services, which only a node that is under way has."""
        self.processes.check_alive()
        services = self.observer.node.get_service_names_and_types()
        return sum(name.endswith("/reset") for name, _ in services)

    def start(self, command):
        self.count += 1
        self.processes.start(name := f"command{self.count}", command)
        return name

    def run(self, command):
        name = self.start(command)
        self.check(name, self.processes.wait(name, seconds=300))

    def interrupt(self, name):
        child = self.processes.running[name]
        if child.poll() is None:  # `ros2 run` relies on the terminal to signal its child.
            (os.killpg if child.args[1] == "run" else os.kill)(child.pid, signal.SIGINT)
        return self.processes.wait(name)

    def check(self, name, status):
        log = self.processes.log(name)
        assert status == 0, log
        assert not re.search(r"Traceback|\[ERROR\]|Transitioning failed|success=False", log), log


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Holds the logs. The examples run in a folder within it."""
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    for name in ("config", "examples"):
        Path(name).symlink_to(ROOT / name)
    return tmp_path


def pages_with(is_example):
    found = [page for page in PAGES if any(b.is_run and is_example(b) for b in blocks(page))]
    found = [slow_cases(page)[0] if page.stem in SLOW_PAGES else page for page in found]
    return pytest.mark.parametrize("page", found, ids=lambda page: page.stem)


@pages_with(lambda b: b.language == "python" or any(map(hps_words, b.commands())))
def test_the_examples_work(page, folder):
    Reader(folder).follow(page)


@pytest.mark.slow
@needs_ros_installation
@pages_with(lambda block: any(command[0] == "ros2" for command in block.commands()))
def test_the_ros2_commands_work(page, folder):
    with Observer(Processes(folder, int(os.environ["ROS_DOMAIN_ID"]))) as observer:
        reader = Reader(folder, observer)
        try:
            reader.follow(page)
        finally:
            reader.run(["ros2", "daemon", "stop"])


def test_the_commands_that_are_not_run_have_valid_arguments():
    for page in PAGES:
        for name, *words in filter(None, map(hps_words, commands_of(page, run=False))):
            assert name in COMMANDS, page
            parser = argparse.ArgumentParser(f"{page.name}: hps {name}")
            import_module(f"hps_ros.cli.commands.{name}").add_arguments(parser)
            parser.parse_args(words)


def test_the_checkouts_files_that_commands_name_exist():
    named = {
        word.partition("::")[0]
        for page in PAGES
        for command in commands_of(page, run=True) + commands_of(page, run=False)
        for word in command
        if word.startswith(("benchmarks/", "config/", "examples/", "test/", ".ci/"))
    }
    assert named
    assert [name for name in named if not (ROOT / name).exists()] == []
