"""Where and when a contamination came in, by the backward transport through several possible days."""
