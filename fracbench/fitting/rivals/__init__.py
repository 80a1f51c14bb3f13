"""The classical models that a fractional one is held against, a file for each.

classical.py is the null model. Any other file that defines RIVAL varies it; see rival.py.
"""
