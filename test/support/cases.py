"""The cases in test/data. As a program, it writes the manoeuvring one into the given folder."""

import csv
import math
import shutil
import sys
from pathlib import Path

DATA = Path(__file__).resolve().parents[1] / "data"
_CLUSTERS = _CLUSTER_SIZE = 8
_VARIANCE = 0.25


def write_manoeuvre(folder):
    source = DATA / "manoeuvre"
    folder.mkdir(parents=True, exist_ok=True)
    for name in ("scenario.yaml", "truth.csv", "reference.json"):
        shutil.copyfile(source / name, folder / name)
    angles = [math.pi * cluster / _CLUSTERS for cluster in range(_CLUSTERS)]
    directions = [(round(math.cos(angle), 3), round(math.sin(angle), 3)) for angle in angles]
    (_, *agents), *rounds = csv.reader((source / "readings.csv").read_text().splitlines())
    with (folder / "observations.csv").open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["time", "agent", "y", "variance", "h0", "h1", "h2", "h3"])
        writer.writerows(
            (time, agents[place], y, _VARIANCE, *directions[place // _CLUSTER_SIZE], 0, 0)
            for time, *readings in rounds
            for place, y in enumerate(readings)
        )
    return folder


if __name__ == "__main__":
    write_manoeuvre(Path(sys.argv[1]))
