"""The page on a paper: what was found, what was read, and the same as one HTML file."""
