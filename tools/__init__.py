"""What `make` runs. None of it is part of the plugin's zip."""
