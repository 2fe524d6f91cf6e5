"""Whether an agent's list of tracks can be believed. An empty scene is no fault."""

from collections import Counter

from hps_ros.core.relay.peer import RelayPeer
from hps_ros.core.tracks.store import TrackStore
from hps_ros.nodes.agent.exchange import AnyPeer, Assessment


class TrackHealth:
    """Follows one life of an agent."""

    def __init__(self, peer: AnyPeer, min_agents: int) -> None:
        assert isinstance(peer, RelayPeer)
        assert isinstance(peer.agent.store, TrackStore)
        self._store, self._min_agents = peer.agent.store, min_agents

    def counts(self) -> Counter[str]:
        return Counter({f"dropped_detections/{k}": n for k, n in self._store.dropped.items()})

    def assess(self) -> Assessment:
        store = self._store
        shown, watchers = len(store.tracks()), store.watchers()
        needs_scans = not (store.keeps_the_past and shown)  # a map stays true with nobody looking
        holds = {
            "no_scans": needs_scans and not watchers,
            "too_few_watchers": needs_scans and 0 < watchers < self._min_agents,
        }
        values: dict[str, object] = {"tracks": shown}
        if not store.keeps_the_past:
            values["watchers"] = watchers
        return [name for name, held in holds.items() if held], values
