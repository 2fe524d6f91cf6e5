"""An estimator is handed values and returns values."""

import gc
from types import ModuleType

import numpy as np
import pytest

from hps_ros.core.push_sum.agents import Agents
from hps_ros.sim.engine import Simulation
from support.setups import TASKS, scenario_for


def reachable_from(root):
    found, queue = {}, [root]
    while queue:
        item = queue.pop()
        if id(item) in found or isinstance(item, type | ModuleType):
            continue
        found[id(item)] = item
        # A function's globals lead everywhere, so only its closure is followed.
        is_function = hasattr(item, "__closure__") and not hasattr(item, "__self__")
        queue += (item.__closure__ or ()) if is_function else gc.get_referents(item)
    return found.values()


@pytest.mark.parametrize("task", TASKS)
def test_an_estimator_keeps_nothing_of_the_exchange(task):
    gate = {"gate": 3} if TASKS[task]["algorithm"] == "information" else {}
    simulation = Simulation(scenario_for(task, **gate))
    for _ in range(6):
        simulation.step()
    agents = simulation.agents
    theirs = (agents.totals, agents.sums, agents.deliveries, agents.origins, agents.groups.sizes)
    kept = reachable_from(agents.estimator)
    arrays = [item for item in kept if isinstance(item, np.ndarray)]
    assert arrays
    assert not any(np.may_share_memory(own, other) for own in arrays for other in theirs)
    assert not any(isinstance(item, Agents) for item in kept)
