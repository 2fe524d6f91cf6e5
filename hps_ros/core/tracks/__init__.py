"""Several targets under `profile: relay`: association, and the life of tracks."""
