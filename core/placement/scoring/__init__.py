"""The four scores of a set of sensors, the gain of each further site, and linear bounds on both."""
