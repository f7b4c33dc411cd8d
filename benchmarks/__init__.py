"""Speed, memory and accuracy, measured. Run by `make bench`."""
