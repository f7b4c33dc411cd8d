"""The Alarm tab."""
