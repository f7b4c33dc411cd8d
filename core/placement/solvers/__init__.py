"""Ways to choose sensors. Each takes a `Search` and knows nothing of networks or scenarios."""
