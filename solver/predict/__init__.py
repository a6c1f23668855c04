"""Labels for new samples, and how unusual those are."""
