"""Stage 3: one list of graphs on the samples, from Z and without it, and their cuts."""
