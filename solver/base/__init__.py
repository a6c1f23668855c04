"""What every stage shares: linear algebra, options, errors, and limits on memory and threads."""
