"""The functions that `fracbench` exports and the commands call."""
