"""Impulses: y grows by a jump at each breakpoint."""
