"""A scenario's readings, made ready for `core.tuning`."""
