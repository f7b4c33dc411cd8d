"""What the tabs share: the session, the map, workers and widgets."""
