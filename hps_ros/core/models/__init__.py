"""What the filters are told: how the target moves, what was observed, where it may be."""
