"""Results as layers, with their styles."""
