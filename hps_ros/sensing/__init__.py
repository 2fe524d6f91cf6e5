"""From a detector's message or a file's row to observations in the shared frame."""
