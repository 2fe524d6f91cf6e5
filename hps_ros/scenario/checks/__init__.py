"""Checks that span several of a scenario's keys."""
