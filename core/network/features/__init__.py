"""The features of other tools' layers, or a utility's own, as the elements of a network."""
