"""Figures for docs/figures.md. As root, in test/: ../hps exec python -m network.measure_radio"""

import argparse
import tempfile
from pathlib import Path

from hps_ros.launching.supervisor import private_domain
from support.processes import Processes
from support.radio_team import LOSSY_RADIO, RadioTeam, is_connected

RATE_HZ = 20


def measure(processes, percent, variables):
    team = RadioTeam(processes, percent, **variables)
    started = team.until(lambda *_: True, "the robots to start")
    connected = team.until_discovered(seconds=600)
    watched = team.watch(30 * RATE_HZ)
    error, simulated, _ = team.compare(watched, percent)
    lossy_server = team.compare(watched, percent, server_loss=percent / 100)[1]
    team.hosts.impair(percent, apart=["a0", "server"])
    healed = team.watch(30 * RATE_HZ).stop
    team.hosts.impair(percent)
    rejoined = team.until(is_connected, "the partition to heal", seconds=600)
    return (
        f"{percent}% loss: connected in {(connected - started) / RATE_HZ:.0f} s; "
        f"RMSE {error:.2f} m, simulator {simulated:.2f} m, "
        f"or {lossy_server:.2f} m with server_loss; "
        f"rejoined in {(rejoined - healed) / RATE_HZ:.0f} s"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--loss", type=int, default=60, metavar="PERCENT")
    parser.add_argument("--default-dds", action="store_true", help="leave out lossy_radio.xml")
    arguments = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as folder,
        private_domain() as domain,
        Processes(Path(folder), domain) as processes,
    ):
        print(measure(processes, arguments.loss, {} if arguments.default_dds else LOSSY_RADIO))
