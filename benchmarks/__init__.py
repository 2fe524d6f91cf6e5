"""Speed and memory, beside peers. docs/figures.md has the figures and the method."""
