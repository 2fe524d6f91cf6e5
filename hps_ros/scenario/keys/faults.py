"""The `faults` key: scripted outages."""

from hps_ros.core.exchange.network import Network
from hps_ros.formats.problems import Key, KeyProblem
from hps_ros.scenario.keys.clusters import find_agent, find_link_ends, link_numbers
from hps_ros.scenario.model import Fault
from hps_ros.scenario.values import Document
from hps_ros.wording import show, suggest

FAULT_KINDS = ("agent_down", "server_down", "cluster_cut_off", "link_down")


def read_faults(entries: list[Document], network: Network) -> tuple[Fault, ...]:
    links = link_numbers(network) if entries else {}
    faults = []
    for number, entry in enumerate(entries):
        kinds = [kind for kind in FAULT_KINDS if kind in entry]
        if len(kinds) != 1:
            raise KeyProblem(
                ("faults", number), f"give each fault exactly one of {', '.join(FAULT_KINDS)}."
            )
        kind, start = kinds[0], int(entry.get("from", 1))
        end = int(entry["until"]) if "until" in entry else None
        if end is not None and end <= start:
            raise KeyProblem(
                ("faults", number, "until"),
                f"must be after from ({start}); found {end}. It is the first round back in order.",
            )
        if entry[kind] is not False:
            subject = _subject(entry, ("faults", number, kind), network, links)
            faults.append(Fault(kind, subject, start, end))
    return tuple(faults)


def _subject(entry: Document, key: Key, network: Network, links: dict[tuple[int, int], int]) -> int:
    if "agent_down" in entry:
        return find_agent(entry["agent_down"], key, network.agent_index)
    if "cluster_cut_off" in entry:
        name = str(entry["cluster_cut_off"])
        if name not in network.clusters:
            mend = suggest(name, network.clusters)
            raise KeyProblem(key, f"unknown cluster {show(name)}. {mend}")
        return network.clusters.index(name)
    if "link_down" in entry:
        ends = find_link_ends(entry["link_down"], key, network.agent_index)
        if ends not in links:
            sender, receiver = entry["link_down"]
            raise KeyProblem(
                key, f"there is no link from {sender} to {receiver}. Name one, sender first."
            )
        return links[ends]
    return 0
