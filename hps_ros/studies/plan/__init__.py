"""Chooses clusters, designated agents and the fusion period for a connectivity graph."""
