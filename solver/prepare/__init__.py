"""Stage 1: from a matrix to the samples that are solved, and their one decomposition."""
