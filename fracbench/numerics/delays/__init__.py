"""Constant delays: f looks its delayed states up in a record that the solver keeps."""
