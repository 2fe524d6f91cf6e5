"""Landmarks out of a saved map of format 1, which holds them as 0.2.0's records."""

from hps_ros.core.design import Design
from hps_ros.core.relay.gossip import Picture
from hps_ros.core.relay.saved_map import SavedLandmarks, SavedMap, restore
from hps_ros.legacy.holders import LegacyAgent


def migrated(saved: SavedMap, design: Design) -> SavedLandmarks:
    """What the agent that saved them would have shown on resuming, under the same ids."""
    now = max(label.round for label in saved.labels)
    tracker = Picture(design, saved.agent, now).tracker
    agent = LegacyAgent(tracker, saved.agent, saved.cluster, saved.last_life + 1)
    restore(agent, saved)
    return SavedLandmarks(saved.agent, agent.summaries())
