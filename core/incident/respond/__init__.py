"""From a diagnosis to action: hydrants to open, pipes to close, and whom to warn."""
