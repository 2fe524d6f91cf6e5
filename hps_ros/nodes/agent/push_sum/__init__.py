"""An agent of the profiles `paper` and `robust`: running sums by link, and `fuse`."""
