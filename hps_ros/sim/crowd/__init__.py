"""Several targets: making them, seeing them, and scoring and saving their tracks."""
