"""What the agents and the servers of `profile: relay` have in common."""
