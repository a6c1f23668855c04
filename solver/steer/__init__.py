"""Stage 5: what the user knows, and what follows from it: revisions and questions."""
