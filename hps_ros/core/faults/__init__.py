"""Keeps wrong measurements from relay's records, and finds the sensors that make them."""
