"""One module for each `hps` command."""
