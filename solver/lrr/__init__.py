"""Stage 2: from samples and mu to a certified low-rank representation Z."""
