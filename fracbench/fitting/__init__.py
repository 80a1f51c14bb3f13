"""Fitting a model to observations, and the verdict on its order."""
