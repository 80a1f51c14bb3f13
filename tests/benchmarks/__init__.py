"""The asv suite. It finds its solvers in the registry of the commit under test."""
