"""The target simulator."""
