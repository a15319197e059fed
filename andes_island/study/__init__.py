"""Many contingencies of one case."""
