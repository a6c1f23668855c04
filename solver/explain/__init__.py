"""Stage 6: every sample's label, the subspaces, the warnings, and the model that predicts."""
