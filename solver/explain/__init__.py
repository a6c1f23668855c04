"""Stage 6: every sample's label, the subspaces, the outliers, the markers and the warnings."""
