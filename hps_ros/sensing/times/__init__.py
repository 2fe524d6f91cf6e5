"""Puts recorded stamps on one clock, and finds those that are not on it."""
