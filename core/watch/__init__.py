"""From sensor logs to events, faults and each station's p."""
