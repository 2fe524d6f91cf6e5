"""Questions that take many runs, or none: compare, sweep, plan, reproduce and check."""
