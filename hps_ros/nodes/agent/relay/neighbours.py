"""Whom a relay agent hears directly, and how well."""

from collections import Counter
from dataclasses import dataclass

from hps_ros.core.relay.ledger import MOST_ORIGINS
from hps_ros.limits import NEVER
from hps_ros.nodes.agent.exchange import AgentConfig
from hps_ros.nodes.agent.health import rate_gain


@dataclass(eq=False, slots=True)
class Neighbour:
    """Times are in rounds."""

    number: int | None  # of the link from it, if the scenario lists one
    met_at: int
    life: int = -1
    seen_at: int = NEVER  # when a message last came, even if it was then dropped
    complete: int = NEVER  # its last round whose last part has come
    skew: int = 0
    taken_at: int | None = None
    last_sent: int = -1  # in its own rounds
    last_taken: int = -1
    sent: int = 0  # rounds with a message, before any injected loss
    delivered: int = 0
    rate: float = 1.0
    measured: int = 0

    def count(self, round_: int, now: int, arrives: bool) -> None:
        """For each part of a message."""
        self.sent += round_ != self.last_sent
        self.last_sent = round_
        if arrives:
            self.delivered += round_ != self.last_taken
            self.last_taken, self.taken_at = round_, now


def listed_links(config: AgentConfig) -> dict[str, int]:
    """The number of each link to the agent, by its sender."""
    network = config.scenario.design.network
    links = network.links_into(config.agent).tolist()
    return {network.agents[network.senders[link]]: link for link in links}


class Neighbours:
    """One that the scenario does not link to the agent is forgotten once it has fallen silent."""

    def __init__(self, config: AgentConfig, round_: int) -> None:
        self._links, self._design = listed_links(config), config.scenario.design
        self._measured_at = round_
        self.by_name: dict[str, Neighbour] = {}
        self.dropped: Counter[str] = Counter()

    def meet(self, name: str, now: int) -> Neighbour | None:
        """None if there is no room for another."""
        if len(self.by_name) >= MOST_ORIGINS:
            self.dropped["too_many_neighbours"] += 1
            return None
        neighbour = self.by_name[name] = Neighbour(self._links.get(name), now - 1)
        return neighbour

    def review(self, now: int) -> dict[str, object]:
        """The figures."""
        since, values = now - self._design.link_timeout, dict[str, object]()
        self.by_name = {
            name: known
            for name, known in self.by_name.items()
            if known.number is not None or known.seen_at >= since
        }
        for name, known in self.by_name.items():
            if (rounds := now - max(self._measured_at, known.met_at)) > 0:
                rate = min((known.delivered - known.measured) / rounds, 1.0)
                known.rate += rate_gain(rounds, now - known.met_at) * (rate - known.rate)
                known.measured = known.delivered
            values[f"link/{name}/delivery_rate"] = f"{known.rate:.3f}"
            values[f"link/{name}/delivered"] = known.delivered
            if known.sent > known.delivered:
                values[f"link/{name}/dropped"] = known.sent - known.delivered
            values[f"link/{name}/age"] = "never" if known.taken_at is None else now - known.taken_at
            values[f"link/{name}/skew"] = known.skew
        self._measured_at = now
        return values

    def heard_lately(self, now: int) -> set[str]:
        since = now - self._design.link_timeout // 2
        return {
            name
            for name, known in self.by_name.items()
            if known.taken_at is not None and known.taken_at >= since
        }

    def rates(self) -> dict[int, float]:
        """By the number of each that the scenario lists."""
        index = self._design.network.agent_index
        return {index[name]: known.rate for name, known in self.by_name.items() if name in index}
