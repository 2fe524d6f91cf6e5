"""`hps check` takes every scenario in the docs, every part of one, and every setting advised."""

import re

import pytest
import yaml
from rosbags import rosbag2

from hps_ros.formats.bags.message_types import typestore
from hps_ros.formats.yaml_text import parse_yaml
from support.pages import PAGES, ROOT, blocks, table
from support.stack import EPOCH, SECOND, bag_messages

# What a part of a scenario is added to.
TEAM = {
    "format": 1,
    "algorithm": "information",
    "profile": "relay",
    "rounds": 400,
    "target": {"model": "constant_velocity_2d", "noise_density": 0.5},
    "clusters": [{"name": "east", "agents": ["robot1", "robot2", "robot3"]}],
}
SIMULATED = {"sensors": {"generate": "position", "variance": 0.04}}
BLOCKS = {
    f"{page.stem}:{block.line}": (page, block)
    for page in PAGES
    for block in blocks(page)
    if block.language == "yaml" and "ros__parameters" not in block.text
}
ADVICE = [
    setting
    for row in table(ROOT / "docs" / "tracks.md", "Settings", "if")
    for setting in re.findall(r"`([^`]+: [^`]+)`", row["try"])
]


@pytest.fixture
def check(hps, tmp_path):
    """In a folder with the bag that the pages speak of."""
    store, make = typestore(), bag_messages()
    with rosbag2.Writer(tmp_path / "field_test", version=8) as writer:
        for topic in ("/robot1/detections", "/robot2/detections", "/robot1/odom"):
            build = make.odometry if topic.endswith("odom") else make.point
            kind = build((0, 0, 0)).__msgtype__
            connection = writer.add_connection(topic, kind, typestore=store)
            for step in range(1, 40):
                stamp = EPOCH + step * SECOND // 10
                message = build((1 + step / 10, 2, 0), stamp=stamp)
                writer.write(connection, stamp, store.serialize_cdr(message, kind))

    def run(document, *words):
        (tmp_path / "checked.yaml").write_text(yaml.safe_dump(document))
        hps("check", tmp_path / "checked.yaml", *words)

    return run


@pytest.mark.parametrize("place", BLOCKS)
def test_each_scenario_passes(place, check, tmp_path):
    page, block = BLOCKS[place]
    for other in blocks(page):
        if other.file:
            (tmp_path / other.file).write_text(other.text, encoding="utf-8")
    document = parse_yaml(block.text, place)
    if "format" not in document:
        document = TEAM | ({} if "observations" in document else SIMULATED) | document
    check(document)


@pytest.mark.parametrize("setting", ADVICE)
def test_each_setting_advised_for_tracks_passes(setting, check):
    inputs = [
        {"agent": f"robot{n}", "topic": f"/robot{n}/detections", "variance": 0.04} for n in (1, 2)
    ]
    document = TEAM | {"tracks": {}, "observations": {"bag": "field_test", "inputs": inputs}}
    key, value = setting.split(": ", 1)
    is_of_inputs = key.partition(".")[0] not in document
    check(document, "--set", f"{'observations.inputs.0.' * is_of_inputs}{key}={value}")
