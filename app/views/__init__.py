"""What the page draws of a result, cut down to what it can show."""
