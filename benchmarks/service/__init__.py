"""What the service adds to the mathematics, and how it bears load and faults."""
