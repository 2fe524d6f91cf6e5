"""The paper's experiments: their set-ups, six figures, and claims."""
