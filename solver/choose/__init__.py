"""Stage 4: which mu, graph and number of clusters. It loops over stages 2 and 3."""
