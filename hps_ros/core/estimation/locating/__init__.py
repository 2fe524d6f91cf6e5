"""Where to linearise ranges and bearings, for a team that starts with no guess."""
