"""Adaptive Radau collocation of the Volterra form, with the past held in decaying modes."""
