"""The tool above the tabs that follows the water of any node."""
