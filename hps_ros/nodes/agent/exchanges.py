"""Picks the exchange for a scenario."""

from contextlib import ExitStack

from hps_ros.nodes.agent.exchange import AgentConfig, Exchange, Scheduler
from hps_ros.nodes.agent.map_settings import declare_map_file


def open_exchange(config: AgentConfig, scheduler: Scheduler, entities: ExitStack) -> Exchange:
    declare_map_file(config)
    if config.scenario.design.profile_traits.relays:  # imported here, since it loads SciPy
        from hps_ros.nodes.agent.relay.lockstep import RelayInLockstep
        from hps_ros.nodes.agent.relay.real_time import RelayInRealTime

        return (RelayInLockstep if config.lockstep else RelayInRealTime)(
            config, scheduler, entities
        )
    from hps_ros.nodes.agent.push_sum.exchange import PushSumInLockstep, PushSumInRealTime

    return (PushSumInLockstep if config.lockstep else PushSumInRealTime)(
        config, scheduler, entities
    )
