"""What all work shares: errors, progress, limits, files, text, the thread pool and the disk cache."""
