"""What all parts of the service share: its options, its error, and arrays as streams."""
