"""Tables and layers as plain Python values: their cells, and the networks that they describe."""
