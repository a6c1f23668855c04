"""The matrix behind "try an example" and `ladmap demo`."""

from solver.synthetic import Draw, paper_subspaces


def example() -> Draw:
    """480 samples of 150 features, from six 5-dimensional subspaces. A fifth are corrupted."""
    return paper_subspaces(6, 80, 150, 5)
