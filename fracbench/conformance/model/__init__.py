"""The checks on a model. `checks` lists them."""
