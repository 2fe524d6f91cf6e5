"""Installs the example for colcon."""

from setuptools import setup

NAME = "hps_fleet_example"

setup(
    name=NAME,
    version="0.3.0",
    packages=[NAME],
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/config", ["config/robot.yaml", "config/team.yaml"]),
        (f"share/{NAME}/launch", ["launch/fleet.launch.py"]),
    ],
    entry_points={"console_scripts": [f"robot = {NAME}.robot:main"]},
    extras_require={"test": ["pytest"]},
)
