"""Training of the network that marks the waves, and of the one that places the bounds of an averaged beat."""
