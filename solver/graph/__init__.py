"""Stage 3: from Z to graphs on the samples, and from a graph to a partition."""
