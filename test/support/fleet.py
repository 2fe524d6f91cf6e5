"""A team of real processes whose world, and whose clocks, are the test.

A round ends when every agent has published its estimate, so a busy machine slows the team down
and changes little else. The simulator runs beside it, on the same observations and with no faults.
"""

from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from rosgraph_msgs.msg import Clock

from hps_ros.launching.supervisor import private_domain
from hps_ros.msg import Observation, RunningSum
from hps_ros.nodes.shared import qos
from hps_ros.nodes.shared.wire import doubles, nanoseconds_of, time_message
from hps_ros.scenario.loader import dump_document, load_scenario
from hps_ros.sim.engine import Simulation
from support.observer import Observer
from support.processes import Processes, dds_profile, node_command, wait_until
from support.relay import Relay
from support.setups import rms

SERVER = "server"
FIRST_ROUND = 1_000_000
_NO_SHARED_MEMORY = Path(__file__).with_name("loopback_udp.xml")


@dataclass
class Stretch:
    """Some rounds' errors: by round, agent and component."""

    agents: list
    errors: np.ndarray
    usual: np.ndarray  # the simulator's

    def ratio(self, components=(0, 1)):
        return rms(self.errors[..., components]) / rms(self.usual[..., components])

    def median_ratio(self, components=(0, 1)):
        """Over rounds. The two sides lose different messages, and one long burst would tell."""
        rounds = zip(self.errors[..., components], self.usual[..., components], strict=True)
        return np.median([rms(errors) / rms(usual) for errors, usual in rounds])

    def of(self, agents):
        columns = [self.agents.index(agent) for agent in agents]
        return Stretch(list(agents), self.errors[:, columns], self.usual[:, columns])


class Fleet:
    """`layout` gives each process's agents; `ros_words` adds to a process's command line."""

    def __init__(self, observer, path, layout, ros_words):
        self.observer, self.processes = observer, observer.processes
        self.statuses = observer.statuses
        self.path, self.scenario = path, load_scenario(path)
        self.design, self.layout = self.scenario.design, {SERVER: [], **layout}
        self.agents = list(self.design.network.agents)
        self.simulation = Simulation(self.scenario)
        self.round = FIRST_ROUND
        self.skews = dict.fromkeys(self.layout, 0)
        self.paced = set()  # the agents that a round waits for
        self.server_answers = True  # if not, rounds move on to the agents' deadlines at once
        self.deliver = self.observe  # replace it to tamper with observations
        self.sums = {}
        self.relay = Relay(observer.node)
        self._ros_words = ros_words
        self._process_of = {agent: name for name, agents in layout.items() for agent in agents}
        self._fraction = 0.0
        node = observer.node
        self._clocks = {n: node.create_publisher(Clock, f"/clock_{n}", 1) for n in self.layout}
        self._sensors = {}
        for agent in self.agents:
            observer.follow(agent)
            self._sensors[agent] = node.create_publisher(Observation, f"/{agent}/observations", 64)
            keep = partial(self._keep_sum, agent)
            node.create_subscription(RunningSum, f"/{agent}/running_sum", keep, qos.best_effort())

    def start(self, name):
        agents = self.layout[name]
        words = ["-r", f"/clock:=/clock_{name}", *self._ros_words.get(name, ())]
        node, parameters = "host", {"agents": agents}
        if len(agents) < 2:
            node, parameters = ("agent", {"agent": name}) if agents else ("parameter_server", {})
        command = node_command(node, *words, scenario=self.path, use_sim_time=True, **parameters)
        self.processes.start(name, command, **dds_profile(_NO_SHARED_MEMORY))

    def kill(self, name):
        self.processes.kill(name)
        self.paced -= set(self.layout[name])
        self.server_answers &= name != SERVER

    def join(self, agents=None):
        """Step slowly until these agents, or all that run, keep pace. Returns the round."""
        running = [a for name in self.processes.running for a in self.layout[name]]
        wanted = set(running if agents is None else agents)

        def step():
            self.step()
            self.observer.spin(0.05)
            self.paced |= {a for a in wanted if self._has_sent(a) and self._has_estimated(a)}

        wait_until(lambda: wanted <= self.paced, f"{wanted} to join", step)
        return self.round

    def heal(self):
        """Undo every fault, and wait until all report good health. Returns `join`'s round."""
        for name in self.layout.keys() - self.processes.running.keys():
            self.start(name)
        self.deliver, self.server_answers = self.observe, False
        self.relay.restore()
        self.set_skews(**dict.fromkeys(self.layout, 0))
        joined = self.join()
        for name in (*self.agents, SERVER):
            self.statuses.newest.pop(name, None)
        self.run_until(self._is_healthy, "good health", seconds_a_round=0.025)
        self.server_answers = True
        return joined

    def set_skews(self, **skews):
        for name, skew in skews.items():
            if skew != self.skews[name]:
                self.skews[name] = skew
                self._lose_pace(self.layout[name])

    def jump(self, rounds):
        self.round += rounds
        self._lose_pace(self.agents)

    def step(self):
        self.round += 1
        self.simulation.step()
        rows = self.simulation.observations
        for index, agent in enumerate(self.agents):
            own = rows[rows.agent == index]
            if len(own):
                self.deliver(agent, self._own_round(agent), own)
        # The agents' deadlines are 0.25 to begin, 0.65 for neighbours and 1.1 for the server.
        self._tick(0.3)
        self._wait(self._has_sent)
        self._tick(0.7)
        if not self.observer.spin(0.04 if self.server_answers else 0.01, self._all_estimated):
            self._tick(1.22)
            self._wait(self._has_estimated)

    def run(self, rounds):
        agents = sorted(self.paced)
        columns = [self.agents.index(agent) for agent in agents]
        errors, usual = [], []
        for _ in range(rounds):
            self.step()
            truth = self.simulation.truth
            errors.append([self.estimate(agent).state - truth for agent in agents])
            usual.append(self.simulation.agents.estimates().state[columns] - truth)
        return Stretch(agents, np.array(errors), np.array(usual))

    def run_to(self, round_):
        while self.round < round_:
            self.step()

    def run_until(self, condition, what, seconds_a_round=0.0):
        def step():
            self.processes.check_alive()
            self.step()
            self.observer.spin(seconds_a_round)

        try:
            wait_until(condition, what, step)
        except AssertionError as error:
            raise AssertionError(f"{error}\n{self.statuses.newest}") from None

    def hold(self):
        """Tell the time again: /clock is best-effort, and a new process has not heard it."""
        for name, publisher in self._clocks.items():
            publisher.publish(Clock(clock=time_message(self._time(name))))

    def reports(self):
        """Hold the clocks until every node has given its status in this very round."""
        names = [*self.paced, *[SERVER] * (SERVER in self.processes.running)]
        self.observer.spin(0.02)
        stamps = {name: self._time(self._process_of.get(name, name)) for name in names}
        self.observer.until(
            lambda: all(self.statuses.stamps.get(name) == stamps[name] for name in names),
            "statuses",
            self.hold,
        )
        return {name: self.statuses.newest[name] for name in names}

    def estimate(self, agent):
        return self.observer.estimates[agent][-1]

    def has_fused(self, agent):
        """Whether the agent holds an answer of the server's from the last few rounds."""
        return self.sums[agent].fusion_round > self._own_round(agent) - 4

    def observe(self, agent, round_, rows):
        message = Observation(y=doubles(rows.y), variance=doubles(rows.variance), h=doubles(rows.h))
        message.header.stamp = time_message(round_ * self.design.period_ns)
        self._sensors[agent].publish(message)

    def _keep_sum(self, agent, message):
        self.sums[agent] = message

    def _lose_pace(self, agents):
        for agent in agents:
            self.paced.discard(agent)
            self.observer.allow_earlier_stamp(agent)

    def _own_round(self, agent):
        return self.round + self.skews[self._process_of[agent]]

    def _time(self, name):
        period = self.design.period_ns
        return (self.round + self.skews[name]) * period + round(self._fraction * period)

    def _tick(self, fraction):
        self._fraction = fraction
        self.hold()

    def _wait(self, is_done):
        what = f"{is_done.__name__} in round {self.round}"

        def all_are_done():
            return all(map(is_done, self.paced))

        if not self.observer.spin(0.1, all_are_done):
            self.observer.until(all_are_done, what, self.hold)

    def _has_sent(self, agent):
        return agent in self.sums and self.sums[agent].round == self._own_round(agent)

    def _has_estimated(self, agent):
        heard, due = self.observer.estimates[agent], self._own_round(agent) * self.design.period_ns
        return bool(heard) and nanoseconds_of(heard[-1].header.stamp) == due

    def _all_estimated(self):
        return all(map(self._has_estimated, self.paced))

    def _is_healthy(self):
        statuses = [self.statuses.newest.get(name) for name in (*self.agents, SERVER)]
        if None in statuses or any(status.conditions for status in statuses):
            return False
        # A link that has never delivered is not yet `link_down`, nor a missing fusion stale.
        values = [pair for status in statuses for pair in status.values.items()]
        if self.design.profile == "paper":
            values = [(key, value) for key, value in values if key != "fusion_age"]
        return not any(v == "never" or (k.endswith("/delivered") and v == "0") for k, v in values)


@contextmanager
def running_fleet(folder, document, layout, ros_words=None):
    """No process is started yet: `heal` starts them all."""
    path = folder / "scenario.yaml"
    path.write_text(dump_document(document))
    with ExitStack() as stack:
        processes = stack.enter_context(Processes(folder, stack.enter_context(private_domain())))
        yield Fleet(stack.enter_context(Observer(processes)), path, layout, ros_words or {})
        processes.check_alive()
    for log in folder.glob("*.log"):
        assert "Traceback" not in log.read_text(), log.read_text()
