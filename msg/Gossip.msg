# Sightings and summaries that `profile: relay` passes on, of a moving state or of several targets.
# Each message is of use alone, and says in its first byte which format it has.

uint8[] data
