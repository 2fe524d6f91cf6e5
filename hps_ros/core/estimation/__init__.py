"""The log of sightings and the filter that replays it; first fixes; sums for static states."""
