"""Jacobians, and the linear algebra of Newton's method."""
