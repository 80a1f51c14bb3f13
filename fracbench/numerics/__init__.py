"""The toolkit for solver authors."""
