"""From what the numbers are to points near subspaces. `shaping.shape` is the way in."""
