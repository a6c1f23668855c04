"""Dense, sparse and tall matrices, and partitions of their rows."""
