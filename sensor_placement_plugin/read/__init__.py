"""Users' layers and tables as the plain values that `core` takes."""
