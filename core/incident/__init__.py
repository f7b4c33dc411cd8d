"""After an alarm: where the contamination came in, where it is now, and where to take a sample."""
