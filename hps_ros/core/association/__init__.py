"""Labels: which track a detection belongs to, and the life of tracks."""
