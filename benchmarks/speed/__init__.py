"""The time and memory of solves and of whole jobs, and the tables of the paper."""
