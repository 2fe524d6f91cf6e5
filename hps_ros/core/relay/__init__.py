"""`profile: relay`: each origin keeps a running sum of its own observations, and all pass it on."""
