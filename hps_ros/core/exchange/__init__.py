"""How the sums travel: the profiles, membership, an agent's queues and the server."""
