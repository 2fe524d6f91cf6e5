"""The scenario file: its keys, checks and generators."""
