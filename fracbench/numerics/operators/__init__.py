"""The derivatives. Each is one file, which says how it becomes a Caputo problem."""
