"""Measurements: each takes descriptions and yields records."""
