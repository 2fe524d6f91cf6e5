"""Judges and fits noise settings by the likelihood of the innovations, with no truth."""
