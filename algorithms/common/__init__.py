"""What the algorithms share: their base class, parameters, and the reading and writing of those."""
