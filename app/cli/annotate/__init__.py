"""`--annotate`: the user's own file, with the clusters added. `copy.annotated` is the way in."""
