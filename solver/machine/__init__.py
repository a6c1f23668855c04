"""A job's share of the machine: its threads and its memory."""
