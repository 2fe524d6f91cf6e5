"""All that is needed only for release 0.2.0: its robots in a team, and its maps of landmarks."""
