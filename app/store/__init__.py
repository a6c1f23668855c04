"""The database, which is the truth about every dataset and job."""
