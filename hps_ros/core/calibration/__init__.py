"""An agent's own frame, clock or place, found from the targets that it shares with the team."""
