"""How new the news of each robot can be at each other, given the links.

Each result is an array by draw, round, holder and origin, of the origin's newest round.
"""

import numpy as np

from hps_ros.core.arrays import Ints
from support.radio_fleet import RadioFleet, Setting, cluster_of, is_server

NOTHING = -1
_DRAWS = 12


def by_arrivals(fleet: RadioFleet, rounds: int) -> Ints:
    """As if each packet that really arrived had carried all that its sender knew."""
    robots = {name: number for number, name in enumerate(fleet.robots)}
    events = [
        (line["time"], kind, name, line)
        for name in fleet.names
        for kind in ("sent", "got", "state")
        for line in fleet.lines(name, kind)
    ]
    known = {name: np.full(len(robots), NOTHING) for name in fleet.names}
    news, carried = np.full((1, rounds, len(robots), len(robots)), NOTHING), {}
    for _, kind, name, line in sorted(events, key=lambda event: event[0]):
        if kind == "sent":
            if name in robots:
                known[name][robots[name]] = int(line["sent"].split()[1]) - fleet.origin
            carried[line["sent"]] = known[name].copy()
        elif kind == "got":
            np.maximum(known[name], carried[line["got"]], out=known[name])
        elif line["round"] < rounds:
            news[0, line["round"], robots[name]] = known[name]
    return news


def by_loss_rates(fleet: RadioFleet, settings: list[Setting], rounds: int) -> Ints:
    """With losses drawn at the stated rates, and with no time lost to discovery or a takeover.

    A round is one hop, a report from each cluster's first robot in reach of a server, and an
    answer that the whole cluster may hear. Links between clusters carry while no server runs.
    """
    random, count = np.random.default_rng(0), len(fleet.robots)
    hosts = [*fleet.robots, *filter(is_server, fleet.names)]
    known = np.full((_DRAWS, len(hosts), count), NOTHING)
    news = np.full((_DRAWS, rounds, count, count), NOTHING)
    ends = [*(setting.since for setting in settings[1:]), rounds]
    for setting, end in zip(settings, ends, strict=True):
        phases = _chances(hosts, setting)
        for round_ in range(setting.since, min(end, rounds)):
            known[:, range(count), range(count)] = round_
            for chances in phases:
                arrives = random.random((_DRAWS, *chances.shape)) < chances
                heard = np.where(arrives[..., None], known[:, :, None], NOTHING).max(axis=1)
                known = np.maximum(known, heard)
            news[:, round_] = known[:, :count]
    return news


def _chances(hosts: list[str], setting: Setting) -> list[np.ndarray]:
    """Of a packet's arrival by sender and receiver: between robots, to servers and from them."""
    runs = np.array([name in setting.running for name in hosts])
    serves = np.array([is_server(name) for name in hosts])
    clusters = np.array([cluster_of(name) for name in hosts])
    chances = np.array([[1 - setting.loss(a, b) / 100 for b in hosts] for a in hosts])
    chances *= np.outer(runs, runs)
    speaks = np.zeros(len(hosts), bool)
    in_reach = np.flatnonzero(~serves & chances[:, serves].any(axis=1))
    speaks[in_reach[np.unique(clusters[in_reach], return_index=True)[1]]] = True
    are_peers = np.outer(~serves, ~serves) & ((clusters[:, None] == clusters) | ~speaks.any())
    return [chances * x for x in (are_peers, np.outer(speaks, serves), np.outer(serves, ~serves))]
