"""Holds a solver to seeded random linear systems, which vary every field of a problem.

A fault that `check` misses is met by drawing more widely, not by a check of its own. A new kind of
problem is a field in `system`, with its term in the exact solution; its text in `source`; and a
line in `drawing`. `shrinking` finds new fields by itself.
"""
