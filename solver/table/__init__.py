"""From columns of any kind to a matrix, for files and for DataFrames alike."""
