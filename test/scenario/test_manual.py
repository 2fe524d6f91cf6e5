"""The schema, the reference scenario, the manual and the starter agree with the loader."""

import argparse
import json
import re
import runpy
from pathlib import Path

import pytest
import yaml
from jsonschema import Draft7Validator

from hps_ros import limits
from hps_ros.cli.commands import init
from hps_ros.core.design import ALGORITHMS, PROFILES
from hps_ros.core.models.motion import KINEMATIC_MODELS
from hps_ros.core.models.turn import TURN_MODEL
from hps_ros.core.push_sum.step_size import SCHEDULE_POWERS
from hps_ros.errors import InputError
from hps_ros.scenario.keys.loss import LOSS_KEYS
from hps_ros.scenario.loader import bundled_scenarios, load_scenario
from hps_ros.scenario.schema import schema_path
from support.pages import ROOT

SCHEMA = json.loads(schema_path().read_text(encoding="utf-8"))
MANUAL = (ROOT / "docs" / "scenario.md").read_text(encoding="utf-8")
REFERENCE = bundled_scenarios()["reference"].read_text(encoding="utf-8")
ALTERNATIVES = [
    json.loads(json.dumps(yaml.safe_load(block.replace("#> ", "")), default=str))
    for block in re.findall(r"(?:^#> .*\n)+", REFERENCE, re.MULTILINE)
]


def schema_keys(schema, prefix=""):
    """Each dotted key and its schema. A list's items and an agent's name add no part."""
    if "$ref" in schema:
        schema = SCHEMA["definitions"][schema["$ref"].rpartition("/")[2]]
    found = {}
    for name, part in schema.get("properties", {}).items():
        found |= {prefix + name: part} | schema_keys(part, f"{prefix}{name}.")
    for inner in (schema.get("items"), schema.get("additionalProperties")):
        found |= schema_keys(inner, prefix) if inner else {}
    return found


def document_keys(value, prefix=""):
    if isinstance(value, list) or (
        prefix in ("agents.", "observations.sensors.") and "a0" in value
    ):
        items = value if isinstance(value, list) else value.values()
        return {key for item in items for key in document_keys(item, prefix)}
    if prefix == "detectors.headings_deg.":  # by agent
        return set()
    found = set()
    for name, part in value.items() if isinstance(value, dict) else ():
        found |= {prefix + name} | document_keys(part, f"{prefix}{name}.")
    return found


KEYS = schema_keys(SCHEMA)


def test_the_reference_shows_every_key():
    assert document_keys([yaml.safe_load(REFERENCE), *ALTERNATIVES]) == set(KEYS)


def test_the_page_of_keys_is_what_the_schema_gives_and_has_every_key():
    page = (ROOT / "docs" / "keys.md").read_text(encoding="utf-8")
    assert page == runpy.run_path(ROOT / "docs" / "tools" / "keys.py")["page"]()
    documented = set()
    for section in page.partition("\n## What goes together")[0].split("\n## "):
        heading = re.match(r"`(\w+)`", section)
        for entry in re.findall(r"^- ((?:`[\w.]+`(?:, )?)+)", section, re.MULTILINE):
            names = re.findall(r"`([\w.]+)`", entry)
            documented |= {f"{heading[1]}.{name}" if heading else name for name in names}
        documented |= {heading[1]} if heading else set()
    assert documented == set(KEYS)


def test_the_manual_states_the_limits():
    stated = set(re.findall(r"\d[\d,]*\d(?: MiB)?|\d GB", MANUAL.partition("\n## Limits\n")[2]))
    for name in ("NESTING", "VALUES", "AGENTS", "LINKS", "DIMENSION", "ARRAY_SIZE", "NAME_LENGTH"):
        assert f"{getattr(limits, f'MAX_{name}'):,}" in stated
    for size in (limits.MAX_SCENARIO_BYTES, limits.MAX_TABLE_BYTES):
        assert f"{size // 2**20} MiB" in stated
    assert f"{limits.MAX_MEMORY_BYTES / 1e9:g} GB" in stated


def test_the_manuals_example_loads(write):
    example = re.search(r"```yaml\n(.*?)```", MANUAL, re.DOTALL)[1]
    assert load_scenario(write("example.yaml", example)).warnings == ()


def test_the_schema_offers_what_the_code_has():
    Draft7Validator.check_schema(SCHEMA)
    for key, choices in {
        "algorithm": ALGORITHMS,
        "profile": PROFILES,
        "target.model": [*KINEMATIC_MODELS, TURN_MODEL],
        "step_size.schedule": SCHEDULE_POWERS,
        "loss.model": LOSS_KEYS,
    }.items():
        assert KEYS[key]["enum"] == list(choices)
    assert KEYS["target.dimension"]["maximum"] == limits.MAX_DIMENSION
    assert all(part["description"] for part in KEYS.values())


@pytest.mark.parametrize("name", bundled_scenarios())
def test_bundled_scenarios_are_clean_small_and_short(name):
    scenario = load_scenario(name)
    Draft7Validator(SCHEMA).validate(scenario.document)
    assert scenario.warnings == ()
    assert len(scenario.design.network.agents) <= 12
    if scenario.design.radio is None:  # a slow link needs slow rounds
        assert 15 <= scenario.rounds / scenario.design.rate_hz <= 20


@pytest.mark.parametrize("alternative", ALTERNATIVES, ids=lambda block: next(iter(block)))
def test_each_alternative_in_the_reference_loads(alternative, write, monkeypatch):
    monkeypatch.chdir(write("drops.csv", "round,sender,receiver\n1,a0,a1\n").parent)
    write("calibration.csv", "round,agent,x,y,yaw,delay\n1,a0,1,2,0,0\n")
    write("paths.csv", "time,agent,x,y\n0,a0,1,2\n")
    document = yaml.safe_load(REFERENCE) | {"algorithm": "projected_gradient"} | alternative
    if "faults" in alternative:
        document |= {"algorithm": "information", "profile": "relay"}
    else:
        del document["faults"]
    Draft7Validator(SCHEMA).validate(document)
    assert document_keys(alternative) <= document_keys(
        load_scenario(document, read_data=False).document
    )


def run_init(*words):
    parser = argparse.ArgumentParser()
    init.add_arguments(parser)
    return init.run(parser.parse_args(words))


def test_the_starter_loads_and_points_at_the_schema(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run_init() == 0
    scenario = load_scenario("scenario.yaml")
    Draft7Validator(SCHEMA).validate(scenario.document)
    assert scenario.warnings == ()
    first_line = Path("scenario.yaml").read_text(encoding="utf-8").partition("\n")[0]
    assert first_line == f"# yaml-language-server: $schema={schema_path().as_uri()}"


def test_init_overwrites_only_when_forced(write, capsys):
    path = write("mine.yaml", "precious")
    with pytest.raises(InputError, match="--force"):
        run_init(str(path))
    assert path.read_text() == "precious"
    run_init("-")
    printed = capsys.readouterr().out
    run_init(str(path), "--force")
    assert path.read_text(encoding="utf-8") == printed


def test_init_reports_a_place_where_it_cannot_write(write):
    file = write("file", "")
    for path, cause in ((file.parent, "is a folder"), (file / "below.yaml", "cannot write")):
        with pytest.raises(InputError, match=cause):
            run_init(str(path))
