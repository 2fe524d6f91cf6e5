"""Relay agents and servers whose estimates tell how often each observation counts."""

import random
from dataclasses import replace
from itertools import count

import numpy as np

from hps_ros.core.models.detection import Detection, Linear
from hps_ros.core.models.motion import Motion
from hps_ros.core.relay.holders import make_agent, make_server
from support.setups import scenario_for

SIZE = 24  # each observation has a component of its own, whose variance tells how often it counts
NAMES, CLUSTERS = "abcde", "xyz"


def design_for(moves):
    """The last component alone has process noise, so that even moving records never fade."""
    design = scenario_for("estimation", profile="relay", fusion_period=1, link_timeout=4).design
    noise = np.diag([0.0] * SIZE + [float(moves)])
    return replace(design, motion=Motion(np.eye(SIZE + 1), noise), max_skew=4)


class Fleet:
    def __init__(self, design, seed):
        self.design, self.chance = design, random.Random(seed)
        self.round, self.lives, self.observed = 0, count(1), 0
        self.agents = {name: self.agent(name, "xxxyy"[n]) for n, name in enumerate(NAMES)}
        self.servers = [self.server(), self.server()]
        self.in_flight = []
        self.with_running_origin = {}

    def agent(self, name, cluster):
        life, designated = next(self.lives), name in "ad"
        return make_agent(self.design, name, cluster, life, self.round, designated=designated)

    def server(self):
        return make_server(self.design, next(self.lives), self.round)

    def disturb(self):
        chance = self.chance
        name, cluster = chance.choice(NAMES), chance.choice(CLUSTERS)
        match chance.choice(["restart", "restart elsewhere", "move", "restart all", "server"]):
            case "restart":
                self.agents[name] = self.agent(name, self.agents[name].cluster)
            case "restart elsewhere":
                self.agents[name] = self.agent(name, cluster)
            case "move":
                self.agents[name].move_to(cluster, next(self.lives))
            case "restart all":
                for agent in [a for a in self.agents.values() if a.cluster == cluster]:
                    self.agents[agent.name] = self.agent(agent.name, cluster)
            case "server":
                self.servers[chance.randrange(2)] = self.server()

    def play(self, links, delivery, longest_delay=0, observing=0.0):
        """`links` are pairs of names, where 0 and 1 are the servers."""
        self.round += 1

        def send(sender, receiver, how, packet):
            while (sender, receiver) in links and self.chance.random() < delivery:
                places = range(len(packet.labels))
                if longest_delay and self.chance.random() < 0.2:
                    places = [n for n in places if self.chance.random() < 0.5]
                due = self.round + self.chance.randint(0, longest_delay)
                self.in_flight.append((due, receiver, how, packet.part(places)))
                if not longest_delay or self.chance.random() < 0.7:
                    break

        for agent in self.agents.values():
            agent.begin_round(self.round, self.sighting(agent, observing))
        for name, agent in self.agents.items():
            broadcast, bridge = agent.broadcast(), agent.is_bridging() and agent.bridge()
            for other in NAMES.replace(name, ""):
                send(name, other, "receive", broadcast)
                if bridge:
                    send(name, other, "receive_bridge", bridge)
        self.deliver()
        for number, server in enumerate(self.servers):
            server.advance(self.round)
            for name, agent in self.agents.items():
                if agent.is_speaker():
                    send(name, number, "take_report", agent.report())
            self.deliver()
            for name, answer in server.answers().items():
                send(number, name, "receive_answer", answer)
        self.deliver()

    def sighting(self, agent, probability):
        if self.observed == SIZE or self.chance.random() >= probability:
            return []
        self.with_running_origin[self.observed] = agent.name, agent.life
        h = np.eye(1, SIZE + 1, self.observed)
        self.observed += 1
        return [Detection("probe", 0, np.array([float(self.observed)]), np.ones(1), Linear(h))]

    def deliver(self):
        due = [sent for sent in self.in_flight if sent[0] <= self.round]
        self.in_flight = [sent for sent in self.in_flight if sent[0] > self.round]
        self.chance.shuffle(due)
        for _, receiver, how, packet in due:
            getattr(self.agents.get(receiver) or self.servers[receiver], how)(packet)

    def times_counted(self):
        """By agent and observation. Whatever counts must have its right value too."""
        counts = []
        for agent in self.agents.values():
            estimate = agent.estimate()
            counts.append(np.round(1 / estimate.covariance[0].diagonal()[:SIZE], 6))
            known = np.flatnonzero(counts[-1])
            np.testing.assert_allclose(estimate.state[0, known], known + 1, atol=1e-9)
        return np.array(counts)


EVERY_LINK = [(a, b) for a in [*NAMES, 0, 1] for b in [*NAMES, 0, 1]]
