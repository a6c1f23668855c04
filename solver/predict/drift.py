"""Whether new samples as a whole are the kind of numbers that were fitted."""

import numpy as np

from solver.algebra.linalg import Array, safe_scale
from solver.algebra.sparse import Matrix, dense
from solver.predict.novelty import NOVEL

_FEWEST_SAMPLES, _FAR = 5, 3


def samples_to_compare(n_features: int) -> int:
    return max(1, min(300, 1_000_000 // n_features))


def why_unlike(fitted: Array, new: Matrix, novelty: Array) -> str | None:
    """Compare some of the `fitted` samples with some `new` ones, both as they were given."""
    if len(novelty) < _FEWEST_SAMPLES:
        return None
    old, given = (np.nan_to_num(dense(each)) for each in (fitted, new))
    are_whole, were_whole = (
        ((each == np.rint(each)).mean() for each in (given[given != 0], old[old != 0]))
        if given.any() and old.any()
        else (1, 1)
    )
    scale = max(safe_scale(old), safe_scale(given))
    sizes, size = np.abs(old / scale).sum(axis=1), np.median(np.abs(given / scale).sum(axis=1))
    if were_whole == 1 and are_whole < 0.1:
        return "the fitted entries were whole numbers, and these are not"
    if old.min() >= 0 and (given < 0).mean() > 0.2:
        return "no fitted entry was negative, and many of these are"
    if not sizes.min() / _FAR <= size <= sizes.max() * _FAR:
        return f"their entries are about {size / (np.median(sizes) or 1):.2g} times as large"
    if (share := np.mean(novelty > NOVEL)) > 0.5 and len(novelty) >= 2 * _FEWEST_SAMPLES:
        return f"{share:.0%} of them are more unusual than 95% of the fitted ones"
    return None
