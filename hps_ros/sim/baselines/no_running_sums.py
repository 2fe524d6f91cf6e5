"""Plain push-sum: a message holds only the newest share, so a dropped one is gone for good."""

from hps_ros.core.push_sum.paper import PaperAgents
from hps_ros.core.push_sum.robust import RobustAgents
from hps_ros.scenario.model import Scenario
from hps_ros.sim.scoring import PushSum


class _ForgetfulPaperAgents(PaperAgents):
    def finish_round(self) -> None:
        self.offered[:], self.taken[:] = 0.0, 0.0
        super().finish_round()


class _ForgetfulRobustAgents(RobustAgents):
    def finish_round(self) -> None:
        self.offered[:], self.taken[:] = 0.0, 0.0
        super().finish_round()


class WithoutRunningSums(PushSum):
    """The scenario's own profile, clusters and server, with the sums emptied once they are sent."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        is_paper = scenario.design.profile_traits.is_as_published
        agents = (_ForgetfulPaperAgents if is_paper else _ForgetfulRobustAgents)(scenario.design)
        agents.observe_start(self.simulation.observations)
        self.simulation.agents = agents
