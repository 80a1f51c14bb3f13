"""The published series: their sources, and how each is fetched."""
