"""Reads off a relay agent's records whom it is in touch with."""

from hps_ros.core.relay.agent import RelayAgent
from hps_ros.core.relay.packets import CLUSTER, REST, SPLIT, Label
from hps_ros.nodes.agent.exchange import Assessment
from hps_ros.nodes.shared.admission import SERVER
from hps_ros.nodes.shared.relay.absences import Absences
from hps_ros.nodes.shared.relay.findings import described
from hps_ros.wording import printable, some

_OTHERS = "other clusters"  # a server's total does not name them
MEMBERSHIP = (
    *("members_missing", "clusters_missing", "server_lost"),
    *("fusion_stale", "isolated", "cluster_split"),
)


class RelayHealth:
    """Follows an agent's stay in one cluster. `forget_after` is in rounds.

    One who has left looks like one who is out of reach. So those who remain in touch with anyone
    forget it, and those who are left alone go on saying so.
    """

    def __init__(self, agent: RelayAgent, forget_after: int) -> None:
        network, patience = agent.design.network, agent.patience
        self._agent, self._joined_at = agent, agent.round
        others = {
            name: network.clusters[cluster]
            for name, cluster in zip(network.agents, network.cluster_of, strict=True)
            if name != agent.name
        }
        self._listed = [name for name, cluster in others.items() if cluster == agent.cluster]
        self._expects_others = len(self._listed) < len(others)
        # Only a scenario that lists this agent and nobody else describes a team of one.
        self._expects_anyone = bool(others) or agent.name not in _designated(agent)
        self._members = Absences(forget_after, self._listed, agent.round + patience.silence)
        self._clusters = Absences(
            forget_after, [_OTHERS] * self._expects_others, agent.round + patience.totals_silence
        )
        self._servers = Absences(forget_after)
        self._was_split = False
        self._never_heard = set(self._listed)
        self.is_lonely = False  # someone that it should hear may be running, but as a stranger

    def assess(self, neighbours: set[str]) -> Assessment:
        """`neighbours` are those whom it has lately heard at first hand."""
        agent, now = self._agent, self._agent.round
        members = {label.origin.name for label in agent.members()}
        rest = next(iter(self._heard(REST)), None)
        totals = [label for label in self._heard(CLUSTER) if label.origin.name != agent.cluster]
        is_served = rest is not None and agent.has_server()
        outsiders = sum(label.members for label in ([rest] if rest and is_served else totals))
        if is_served or outsiders:
            self._expects_others = outsiders > 0
        self._expects_anyone |= len(members) > 1 or outsiders > 0
        has_settled = now - self._joined_at > agent.patience.totals_silence
        is_apart = has_settled and rest is None and not totals
        # A whole cluster has two speakers too, while the server's answers miss one of them.
        hears_all = members <= {agent.name, *neighbours}
        is_split = bool(rest and is_served and rest.flags & SPLIT) and not hears_all
        missing = self._members.update(members, now)
        bridged = [] if is_served else [label.origin.name for label in totals]
        gone = self._clusters.update([_OTHERS] * bool(outsiders) + bridged, now)
        holds = {
            "members_missing": bool(missing),
            "clusters_missing": not is_apart and (_OTHERS in gone or bool(gone and not is_served)),
            "server_lost": bool(self._servers.update([SERVER] * is_served, now)),
            "fusion_stale": is_apart and self._expects_others,
            "isolated": is_apart and self._expects_anyone and len(members) == 1,
            "cluster_split": is_split and self._was_split,  # a change of speaker is over sooner
        }
        self._was_split = is_split
        self._never_heard -= members
        never_came = not self._never_heard.isdisjoint(missing)
        self.is_lonely = never_came or holds["isolated"] or holds["fusion_stale"]
        values: dict[str, object] = {
            "cluster": printable(agent.cluster),
            "group_size": len(members),
            "team_size": len(members) + outsiders,
            "records": len(agent.ledger.labels),
            "route": "server" if is_served else "bridge" if totals else "none",
            "fusion_age": "never" if agent.fusion_round is None else now - agent.fusion_round,
            "speaks_to_server": agent.is_speaker(),
        }
        if absent := sorted({*missing, *self._listed} - members):
            values["absent"] = some(absent, 12)
        faults, suspects = described(agent.findings(), agent.name)
        return [name for name, held in holds.items() if held] + faults, values | suspects

    def _heard(self, kind: int) -> list[Label]:
        ledger = self._agent.ledger
        return [ledger.labels[slot] for slot in ledger.of_kind(kind) if slot not in ledger.silent]


def _designated(agent: RelayAgent) -> list[str]:
    network = agent.design.network
    return [network.agents[number] for number in network.designated if number >= 0]
