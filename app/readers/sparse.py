"""Sparse matrices from files, whose indices cannot be trusted."""

from typing import Any

from solver.base.linalg import Array


def densify(matrix: Any) -> Array:
    if hasattr(matrix, "check_format"):  # Unchecked, a bad index writes outside the array.
        matrix.check_format(full_check=True)
    return matrix.toarray()
