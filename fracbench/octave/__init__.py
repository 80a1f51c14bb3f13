"""Solvers written in MATLAB's language, run by GNU Octave."""
