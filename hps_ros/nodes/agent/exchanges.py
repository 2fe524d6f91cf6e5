"""Picks the exchange for a scenario."""

from contextlib import ExitStack

from hps_ros.nodes.agent.exchange import AgentConfig, Exchange, Scheduler
from hps_ros.nodes.agent.map_settings import declare_map_file
from hps_ros.scenario.keys.radio import check_radio_can_run


def open_exchange(config: AgentConfig, scheduler: Scheduler, entities: ExitStack) -> Exchange:
    declare_map_file(config)
    if config.scenario.design.profile_traits.relays:  # imported here, since it loads SciPy
        from hps_ros.nodes.agent.relay.lockstep import RelayInLockstep
        from hps_ros.nodes.agent.relay.on_radio import RelayOnRadio
        from hps_ros.nodes.agent.relay.real_time import RelayInRealTime

        if config.scenario.design.radio is not None:
            check_radio_can_run(config.scenario, config.lockstep)
            return RelayOnRadio(config, scheduler, entities)
        return (RelayInLockstep if config.lockstep else RelayInRealTime)(
            config, scheduler, entities
        )
    from hps_ros.nodes.agent.push_sum.exchange import PushSumInLockstep, PushSumInRealTime

    return (PushSumInLockstep if config.lockstep else PushSumInRealTime)(
        config, scheduler, entities
    )
