"""Draws a results folder as one HTML file that needs nothing else."""

import base64
import hashlib
import re
from collections.abc import Callable
from importlib.resources import files
from pathlib import Path
from typing import Any

from hps_ros.errors import InputError
from hps_ros.formats.runs.reader import checked_summary
from hps_ros.formats.text import replace_file
from hps_ros.formats.yaml_text import parse_yaml
from hps_ros.report.comparison_page import comparison_body, comparison_facts
from hps_ros.report.damage import damage_notes
from hps_ros.report.markup import Html, card, join, shortened, tag
from hps_ros.report.run.page import run_body, run_facts
from hps_ros.report.sweep_page import sweep_body, sweep_facts
from hps_ros.wording import show

_KINDS = {
    "run": (run_facts, run_body),
    "comparison": (comparison_facts, comparison_body),
    "sweep": (sweep_facts, sweep_body),
}
_SCRIPTS = (
    *("dom", "plot", "lines", "frames", "fleet", "planes", "components"),
    *("tracks", "crowd", "network", "events", "start"),
)
_STATUSES = {"running": "unfinished: still running, or killed"}
_MOST_SCENARIO_CHARACTERS = 20_000
_DESCRIPTION = re.compile(r"^description:.*\n(?:(?: .*)?\n)*", re.MULTILINE)


def write_report(folder: Path, warn: Callable[[str], None] = lambda _: None) -> Path:
    """Write report.html in the folder of a run, comparison or sweep, and give its path.

    `warn` hears of tables that were cut short. Raises InputError if the folder is none of these,
    is damaged beyond drawing, or has an unknown format.
    """
    summary = checked_summary(folder)
    kind = summary.get("kind")
    if not isinstance(kind, str) or kind not in _KINDS:
        raise InputError(
            f"{folder} is of the kind {show(kind)}; only a run, comparison or sweep has a report."
        )
    facts, body = _KINDS[kind]
    scenario = _scenario_text(folder)
    try:
        # A file called scenario.yaml gives a name that tells nothing.
        name = summary["scenario"]
        title = shortened(folder.resolve().name if name == "scenario" else name)
        if damage := " ".join(damage_notes(folder, summary)):
            warn(damage)
        status = "damaged" if damage else summary["status"]
        content = join(
            _header(title, {**summary, "status": status}, facts(summary), scenario),
            damage and tag("section", damage, class_="card bad", role="alert"),
            body(folder, summary),
            _scenario_card(scenario),
        )
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        raise InputError(
            f"{folder}: summary.json is damaged, or does not match the other files ({error!r})."
        ) from error
    path = folder / "report.html"
    # A name from the file system may hold bytes that are not Unicode.
    replace_file(path, _document(f"{title}: {kind}", content).encode(errors="replace").decode())
    return path


def _scenario_text(folder: Path) -> str:
    path = folder / "scenario.yaml"
    if not path.is_file():
        return ""
    with path.open(encoding="utf-8", errors="replace") as file:
        return file.read(_MOST_SCENARIO_CHARACTERS + 1)


def _description(scenario: str) -> str:
    """Parses only this key, as the text may be the start of a long file."""
    found = _DESCRIPTION.search(scenario)
    try:
        return str(parse_yaml(found[0], "")["description"] or "") if found else ""
    except InputError:
        return ""


def _header(title: str, summary: dict[str, Any], facts: list[str], scenario: str) -> Html:
    status, description = summary["status"], _description(scenario)
    is_doubted = summary.get("trusted") is False
    tone = "good" if status == "complete" and not is_doubted else "bad"
    return tag(
        "header",
        tag("p", f"hps_ros {summary['hps_ros']} · {summary['kind']}", class_="kicker"),
        tag("h1", title),
        description and tag("p", description, class_="description"),
        tag(
            "ul",
            tag(
                "li",
                _STATUSES.get(status, status) + ", not to be trusted" * is_doubted,
                class_=tone,
            ),
            *(tag("li", fact) for fact in facts),
            class_="facts",
        ),
        tag("noscript", tag("p", "The charts need JavaScript.")),
    )


def _scenario_card(text: str) -> Html:
    note = "As it was run, after any --set." if text else "The folder has no scenario.yaml."
    if len(text) > _MOST_SCENARIO_CHARACTERS:
        text = text[: text.rfind("\n") + 1 or None] + "…"
        note += " This is the start of scenario.yaml."
    return card("Scenario", note, text and tag("pre", text))


def _document(title: str, content: Html) -> str:
    assets = files("hps_ros.report.assets")
    style = (assets / "report.css").read_text(encoding="utf-8")
    script = '"use strict";\n' + "".join(
        (assets / f"{name}.js").read_text(encoding="utf-8") for name in _SCRIPTS
    )
    policy = (
        f"default-src 'none'; script-src {_digest(script)}; style-src {_digest(style)}; "
        "img-src data:; base-uri 'none'; form-action 'none'"
    )
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=policy),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("link", rel="icon", href="data:,"),  # or a browser asks a server for one
        tag("title", title),
        tag("style", Html(style)),
    )
    body = tag("body", tag("main", content), tag("script", Html(script)))
    return f"<!DOCTYPE html>\n{tag('html', head, body, lang='en')}\n"


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
