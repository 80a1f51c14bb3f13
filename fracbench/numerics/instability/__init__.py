"""Whether a run that reached the end can be trusted, and if not, why."""
