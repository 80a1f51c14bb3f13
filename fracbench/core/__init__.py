"""Descriptions of problems, solvers, models, cases and records, and the plugin registry."""
