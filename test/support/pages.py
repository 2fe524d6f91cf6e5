"""The README and the pages under docs/, taken apart."""

import re
import shlex
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]

_BLOCK = re.compile(
    r"^(?: *<!-- (?P<mark>file|not run): (?P<note>[^\n]+?) -->\n+)?"
    r"(?P<indent> *)```(?P<language>\w*)\n(?P<text>.*?)^(?P=indent)```$",
    re.MULTILINE | re.DOTALL,
)


@dataclass(frozen=True)
class Block:
    """A fenced block. A comment above it may say `file: NAME`, or `not run: REASON`."""

    language: str
    text: str
    line: int
    file: str | None
    is_run: bool

    def commands(self):
        if self.language not in ("sh", "bash", "shell"):
            return []
        lines = self.text.replace("\\\n", " ").splitlines()
        return [words for line in lines if (words := shlex.split(line, comments=True))]


def blocks(page):
    text = page.read_text(encoding="utf-8")
    return [
        Block(
            found["language"],
            re.sub(rf"(?m)^{found['indent']}", "", found["text"]),
            text.count("\n", 0, found.start("text")),
            found["note"] if found["mark"] == "file" else None,
            found["mark"] != "not run",
        )
        for found in _BLOCK.finditer(text)
    ]


def prose(page):
    return _BLOCK.sub("", page.read_text(encoding="utf-8"))


def table(page, heading, first_column):
    """The rows, as mappings by column, of such tables in the section under `## heading`."""
    section = prose(page).partition(f"\n## {heading}\n")[2].partition("\n## ")[0]
    rows = []
    for text in re.findall(rf"^\| {first_column} \|.*\n(?:\|.*\n)+", section, re.MULTILINE):
        columns, _, *lines = (
            [cell.strip() for cell in re.split(r"(?<= )\|(?= )", line[1:-1])]
            for line in text.splitlines()
        )
        rows += [dict(zip(columns, cells, strict=True)) for cells in lines]
    return rows
