"""Reads each section of a scenario."""
