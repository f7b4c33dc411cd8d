"""The thesis's inference from a scenario table, which ignores the time of day. Its results are frozen."""
