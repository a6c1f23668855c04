"""What users take away from a result: files for other programs, and the report."""
