"""Arrays and records as bytes, read and written a piece at a time."""
