"""Stage 4: how many clusters, how much say each graph has, and the levels."""
