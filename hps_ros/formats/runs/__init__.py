"""Results folders. docs/runs.md has the format."""
