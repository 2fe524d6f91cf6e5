"""Hosts that are network namespaces, on a bridge in a namespace of its own, with no way out.

Each namespace is nameless and lives only as long as a child of this process, so none can clash
with another test's or be left behind.
"""

import json
import os
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from support.processes import wait_until

_SUBNET = "192.0.2"  # reserved for examples
_UDP_HEADER = 8


class Datagrams(NamedTuple):
    sender: str
    receiver: str | None  # None for multicast
    port: int
    size: int  # of the UDP payload
    count: int

    @property
    def is_discovery(self):
        """RTPS keeps the even ports for its own traffic, and the odd ones for topics."""
        return self.port % 2 == 0


def why_no_namespaces():
    if not all(map(shutil.which, ("unshare", "nsenter", "ip", "nft"))):
        return "needs network namespaces: install util-linux, iproute2 and nftables"
    trial = "ip link add name b0 type bridge && ip link add type veth && nft add table ip trial"
    command = ["unshare", "--net", "sh", "-c", trial]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    return (
        f"needs network namespaces: run as root ({result.stderr.strip()})"
        if result.returncode
        else None
    )


class Hosts:
    """Every host has an eth0 on the one bridge."""

    def __init__(self, processes, names):
        self._processes = processes
        self._holders = {name: self._make_namespace(name) for name in ("bridge", *names)}
        self._addresses = {name: f"{_SUBNET}.{n}" for n, name in enumerate(names, start=1)}
        self._ip("bridge", "link add name br0 up type bridge mcast_snooping 0")
        for name, address in self._addresses.items():
            self._ip(
                "bridge",
                f"link add name to_{name} type veth peer name eth0 netns {self._holders[name]}",
                f"link set to_{name} master br0 up",
            )
            self._ip(
                name,
                "link set lo up",
                f"address add {address}/24 dev eth0",
                "link set eth0 up",
                "route add 224.0.0.0/4 dev eth0",
            )

    def start(self, name, command, host=None, **variables):
        """With discovery by multicast, as on robots, and no shared memory to bypass the filter."""
        usual = {
            "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET",
            "ROS_LOCALHOST_ONLY": "0",
            "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4",
        }
        self._processes.start(name, self._inside(host or name, command), **usual | variables)

    def drop_multicast(self):
        rules = """
            table ip mesh {
                chain incoming {
                    type filter hook prerouting priority 0
                    ip daddr 224.0.0.0/4 drop
                }
            }
        """
        self._on_each(lambda name: self._run(name, ["nft", "-f", "-"], rules))

    def impair(self, percent, apart=()):
        """Drop this share of the IP packets that each host receives, and all that cross a cut."""
        self.set_losses(lambda one, other: percent if (one in apart) == (other in apart) else 100)

    def set_losses(self, percent_of):
        """Drop `percent_of(sender, receiver)` of the IP packets between each two hosts."""

        def rules_of(receiver):
            drops = "\n".join(
                f"ip saddr {address} {f'numgen random mod 100 < {percent}' * (percent < 100)} drop"
                for sender, address in self._addresses.items()
                if sender != receiver and (percent := percent_of(sender, receiver))
            )
            # Before reassembly, so that each fragment of a datagram takes its own chance.
            return f"""
                table ip radio
                delete table ip radio
                table ip radio {{
                    chain incoming {{
                        type filter hook prerouting priority -450
                        {drops}
                    }}
                }}
            """

        self._on_each(lambda name: self._run(name, ["nft", "-f", "-"], rules_of(name)))

    def start_counting(self):
        """From zero: the datagrams that each host sends, whole and before any is dropped."""
        rules = """
            table ip tally
            delete table ip tally
            table ip tally {
                set sent { typeof ip daddr . udp dport . udp length; flags dynamic; counter; }
                chain outgoing {
                    type filter hook output priority 0
                    oifname eth0 update @sent { ip daddr . udp dport . udp length }
                }
            }
        """
        self._on_each(lambda name: self._run(name, ["nft", "-f", "-"], rules))

    def counted(self):
        names = {address: name for name, address in self._addresses.items()}

        def sent_by(sender):
            text = self._run(sender, ["nft", "--json", "list", "set", "ip", "tally", "sent"], "")
            for entry in json.loads(text)["nftables"][-1]["set"].get("elem", ()):
                address, port, length = entry["elem"]["val"]["concat"]
                count = entry["elem"]["counter"]["packets"]
                yield Datagrams(sender, names.get(address), port, length - _UDP_HEADER, count)

        return [x for sent in self._on_each(lambda name: list(sent_by(name))) for x in sent]

    def unplug(self, name):
        """It no longer answers ARP, and the others have forgotten it, as after a minute."""
        self._ip("bridge", f"link set to_{name} nomaster")
        self._on_each(lambda other: self._ip(other, f"neighbour flush to {self._addresses[name]}"))

    def _on_each(self, action):
        with ThreadPoolExecutor(len(self._addresses)) as pool:
            return list(pool.map(action, self._addresses))

    def _make_namespace(self, name):
        holder = self._processes.start(f"{name}_holder", ["unshare", "--net", "sleep", "infinity"])
        ours = os.readlink("/proc/self/ns/net")
        # Until then, whatever entered it would act on this machine's real network.
        wait_until(lambda: os.readlink(f"/proc/{holder.pid}/ns/net") != ours, "a namespace")
        return holder.pid

    def _inside(self, name, command):
        return ["nsenter", f"--net=/proc/{self._holders[name]}/ns/net", *command]

    def _ip(self, name, *lines):
        self._run(name, ["ip", "-batch", "-"], "\n".join(lines))

    def _run(self, name, command, text):
        command = self._inside(name, command)
        return subprocess.check_output(command, input=text, text=True, timeout=60)
