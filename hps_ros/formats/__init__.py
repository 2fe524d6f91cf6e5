"""Files to values and back: text, YAML, CSV, graphs, bags and run folders."""
