"""Following logs that grow, at a cost that does not grow with them. `follower.py` puts the parts together."""
