"""The classical models that a fractional one is held against."""
