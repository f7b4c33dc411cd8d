"""The scenario table, the ways to fill it, and its files."""
