"""Convolution rules on a uniform grid: weights, histories, the time loop and implicit steps."""
