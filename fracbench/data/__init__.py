"""Observations: reading a user's file, and fetching the published series."""
