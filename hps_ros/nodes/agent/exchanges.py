"""Picks the exchange for a scenario."""

from contextlib import ExitStack

from hps_ros.nodes.agent.exchange import Exchange, Pace, Seat
from hps_ros.nodes.agent.map_settings import declare_map_file


def open_exchange(seat: Seat, pace: Pace, entities: ExitStack) -> Exchange:
    declare_map_file(seat)
    if seat.scenario.design.profile_traits.relays:  # imported here, since it loads SciPy
        from hps_ros.nodes.agent.relay.lockstep import RelayInLockstep
        from hps_ros.nodes.agent.relay.real_time import RelayInRealTime

        return (RelayInLockstep if seat.lockstep else RelayInRealTime)(seat, pace, entities)
    from hps_ros.nodes.agent.push_sum.exchange import PushSumInLockstep, PushSumInRealTime

    return (PushSumInLockstep if seat.lockstep else PushSumInRealTime)(seat, pace, entities)
