"""The optimisers, and the starts that they descend from."""
