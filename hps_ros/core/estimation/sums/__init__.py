"""What the records of `profile: relay` mean: the filters that add to them and solve them."""
