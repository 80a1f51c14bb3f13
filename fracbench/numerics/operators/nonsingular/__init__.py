"""What the operators with a nonsingular kernel share: the change to z = y − a·f(t, y)."""
