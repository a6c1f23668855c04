"""Several matrices over the same samples, as one."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np
import scipy

from ladmap._errors import InputError
from ladmap._schema.datasets import View
from solver.algebra.sparse import Matrix, is_sparse
from solver.notices import Notice


def check_views(shapes: Mapping[str, Sequence[int]], axis: int = 0) -> list[View]:
    """`axis` counts the samples."""
    listed = ", ".join(f"{x[:60]!r} is {' x '.join(map(str, shapes[x]))}" for x in [*shapes][:30])
    if not shapes or any(len(shape) != 2 for shape in shapes.values()):
        raise InputError(f"Views must be matrices, with two axes: {listed or 'there are none'}.")
    if len({shape[axis] for shape in shapes.values()}) > 1:
        is_transposed = len({shape[1 - axis] for shape in shapes.values()}) == 1
        advice = "A sample that a view lacks is a row of NaN."
        if is_transposed:
            advice = "They would agree if the samples were along the other axis."
        raise InputError(f"The views have unequal numbers of samples: {listed}. {advice}")
    return [View(name=name, n_features=shape[1 - axis]) for name, shape in shapes.items()]


def genes_among(types: Sequence[str]) -> tuple[list[int], Notice] | None:
    """Antibodies and ATAC peaks are counted on scales of their own, and would swamp the genes."""
    counts = Counter(types)
    if len(counts) < 2:
        return None
    kept = "Gene Expression" if "Gene Expression" in counts else counts.most_common(1)[0][0]
    others = ", ".join(
        f"{count} of {name[:60]!r}" for name, count in counts.items() if name != kept
    )
    places = [place for place, name in enumerate(types) if name == kept]
    text = f"Took the {len(places)} features of the type {kept[:60]!r}, and left out {others}."
    return places, Notice("left_out", text)


def side_by_side(parts: Sequence[Matrix]) -> Matrix:
    if any(map(is_sparse, parts)):
        return scipy.sparse.hstack([scipy.sparse.csr_array(x, dtype=float) for x in parts], "csr")
    return np.hstack(parts)
