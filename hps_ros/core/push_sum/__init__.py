"""`profile: paper` and `profile: robust`, with their estimators."""
