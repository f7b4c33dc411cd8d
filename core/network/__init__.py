"""A pipe network, its import from features, and who is connected to whom."""
