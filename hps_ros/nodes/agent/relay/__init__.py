"""An agent of `profile: relay`: records by origin, on topics that need no roster."""
