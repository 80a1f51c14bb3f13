"""What follows from typed equations: invariants, R0, equilibria, stability and warnings."""
