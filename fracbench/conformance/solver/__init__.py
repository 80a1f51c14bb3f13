"""The checks on a solver. `checks` lists them."""
