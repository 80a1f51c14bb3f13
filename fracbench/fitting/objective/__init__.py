"""What a fit minimises: the free values, the observations and the likelihood."""
