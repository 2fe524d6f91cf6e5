"""An agent's own sensors: their parameters, subscriptions and frames."""
