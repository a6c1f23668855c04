"""Options that do not suit the data, refused before a job is stored."""

from collections.abc import Callable

import numpy as np

from app.base.matrices import MatrixFile
from solver.base.about import About
from solver.base.linalg import Array
from solver.base.options import Options
from solver.base.sparse import dense
from solver.prepare.forms.batches import check_batch
from solver.prepare.forms.counts import check_counts
from solver.prepare.forms.pairwise import refusal, why_not_pairwise, why_not_square

# A larger matrix is checked by its first samples here, and whole by the worker.
_MOST_CHECKED = 3000


def check_suits(
    options: Options,
    shape: tuple[int, int],
    about: Callable[[], About],
    matrix: Callable[[], MatrixFile],
) -> None:
    """`about` and `matrix` are called only if an option needs them."""
    if options.batch is not None:
        check_batch(options.batch, shape[0], about())
    if options.treat_as == "counts":
        for block in matrix().blocks():
            check_counts(block)
    elif options.treat_as in ("distances", "similarities") and not about().views:
        if shape[0] != shape[1]:
            raise refusal(options.treat_as, why_not_square(*shape))
        if reason := why_not_pairwise(_corner(matrix()), options.treat_as):
            raise refusal(options.treat_as, reason)


def _corner(matrix: MatrixFile) -> Array:
    parts, count = [], 0
    for block in matrix.blocks():
        parts.append(dense(block[: _MOST_CHECKED - count, :_MOST_CHECKED]).copy())
        if (count := count + len(parts[-1])) == _MOST_CHECKED:
            break
    return np.vstack(parts)
