"""Gross errors in single entries, and the evidence that there are any.

Each detector looks first at a small part of the matrix, so that clean data costs little.
"""

from collections.abc import Iterator

import numpy as np

from solver.algebra.linalg import Array, row_blocks
from solver.prepare.factors import fit_factors
from solver.prepare.units import typical

_PART = 250
_FEWEST_SAMPLES, _FEWEST_FEATURES = 20, 12
# Errors are a minority, in the matrix and in nearly every feature.
_MOST_SHARE, _MOST_SHARE_OF_A_FEATURE = 0.45, 0.6
# A stuck value is held by this share of the entries, and this many times more than the next ones.
_STUCK_SHARE, _STUCK_FACTOR, _RUN = 0.002, 5, 6
_MOST_TIES = 0.15
# Saturation and background lie where the other entries lead one to expect them. Errors do not.
_MOST_EXPECTED = 0.2
# In robust standard deviations of the residual.
_GROSS, _SUSPECT = 3.0, 4.0
# Errors with less of the energy do no harm. The data's own peaks can hold as much, but gather in
# some features, where errors fall evenly. Only overwhelming ones may be uneven.
_HARMFUL_ENERGY, _OVERWHELMING_ENERGY, _MOST_UNEVEN = 0.15, 30, 0.5
_MAD_TO_SIGMA = 1.48


def find_suspects(X: Array) -> Array | None:
    """A mask of the gross errors and some sound entries, or None if there is no evidence."""
    if len(X) < _FEWEST_SAMPLES or X.shape[1] < _FEWEST_FEATURES:
        return None
    rows, columns = _part_of(X)
    part = X[np.ix_(rows, columns)]
    values, counts = np.unique(part[~np.isnan(part)], return_counts=True)
    if counts.max(initial=0) >= _MOST_SHARE * counts.sum():
        return None
    suspects = np.zeros(X.shape, bool)
    stuck = _stuck_values(values, counts)
    for value in _errors_among(part, [part == each for each in stuck]):
        suspects |= stuck[value] == X
    runs = _unusual_runs(X[rows])[:, columns] & ~np.isin(part, stuck)
    if runs.mean() > _STUCK_SHARE and list(_errors_among(part, [runs])):
        suspects |= _in_runs(X)
    if _has_harmful_outliers(np.where(suspects[np.ix_(rows, columns)], np.nan, part)):
        for block in np.array_split(np.arange(len(X)), -(-len(X) // 4000)):
            suspects[block] |= _outliers(np.where(suspects[block], np.nan, X[block]))[0]
    return suspects if suspects.any() else None


def are_gross(X: Array, estimates: Array, suspects: Array) -> Array:
    """Mark the suspects that are far from their estimates, compared with the sound entries."""
    misfit = np.abs(X - estimates)
    sound = misfit[:: -(-len(X) // 1000)][~suspects[:: -(-len(X) // 1000)]]
    return suspects & (misfit > _GROSS * _MAD_TO_SIGMA * np.nanmedian(sound))


def _part_of(X: Array) -> tuple[Array, Array]:
    """Random rows and columns, and those of the largest entry, which may be the only error."""
    rng = np.random.default_rng(0)
    peaks = np.concatenate([np.fmax.reduce(np.abs(X[rows]), 1) for rows in row_blocks(*X.shape)])
    row = np.nan_to_num(peaks).argmax()
    rows, columns = (rng.permutation(length)[:_PART] for length in X.shape)
    return np.union1d(rows, [row]), np.union1d(columns, [np.nan_to_num(np.abs(X[row])).argmax()])


def _stuck_values(values: Array, counts: Array) -> Array:
    padded = np.pad(counts, 1)
    beside = np.maximum(padded[:-2], padded[2:])
    stuck = (counts > _STUCK_SHARE * counts.sum()) & (counts > _STUCK_FACTOR * beside)
    return values[stuck][np.argsort(-counts[stuck])[:4]]


def _unusual_runs(X: Array) -> Array:
    """None in coarsely rounded data, where entries outside runs often repeat too."""
    runs = _in_runs(X)
    outside = ~runs[:, 1:]
    return runs & (((X[:, 1:] == X[:, :-1]) & outside).sum() < _MOST_TIES * outside.sum())


def _in_runs(X: Array) -> Array:
    """Entries among several equal ones in a row, as under a patch or from a frozen sensor."""
    starts = X[:, : 1 - _RUN] == X[:, _RUN - 1 :]
    for shift in range(1, _RUN - 1):
        starts &= X[:, : 1 - _RUN] == X[:, shift : shift + 1 - _RUN]
    inside = np.zeros(X.shape, bool)
    for shift in range(_RUN):
        inside[:, shift : shift + starts.shape[1]] |= starts
    return inside


def _errors_among(part: Array, masks: list[Array]) -> Iterator[int]:
    """Yield the masks that hide entries far from what the rest predicts, and unrelated to it."""
    if not masks:
        return
    shares = np.any(masks, axis=0).mean(axis=0)
    if shares.mean() > _MOST_SHARE or np.mean(shares > _MOST_SHARE_OF_A_FEATURE) > 0.05:
        return
    hidden = np.isnan(part) | np.any(masks, axis=0)
    estimates = fit_factors(part, ~hidden, most_rank=16).estimate(part, ~hidden)[0]
    means = np.where(hidden, 0, part).sum(axis=0) / np.maximum(1, (~hidden).sum(axis=0))
    usual = _MAD_TO_SIGMA * np.median(np.abs(part - estimates)[~hidden])
    for index, mask in enumerate(masks):
        away, expected = (part - means)[mask], (estimates - means)[mask]
        unrelated = expected @ away < _MOST_EXPECTED * (away @ away)
        if unrelated and np.sqrt(np.mean((away - expected) ** 2)) > 2 * usual:
            yield index


def _has_harmful_outliers(part: Array) -> bool:
    flagged, residual = _outliers(part)
    centred = np.nan_to_num(part - typical(part, 0.5))
    flagged &= np.abs(residual) > _GROSS * np.sqrt(np.mean(centred[~flagged] ** 2))
    energy, rest = (residual[flagged] ** 2).sum(), (centred[~flagged] ** 2).sum()
    share = flagged.mean()
    even = flagged.mean(axis=0).var() - share / len(part) < (_MOST_UNEVEN * share) ** 2
    return bool(energy > (_HARMFUL_ENERGY if even else _OVERWHELMING_ENERGY) * rest)


def _outliers(X: Array) -> tuple[Array, Array]:
    """Entries far from a low-rank fit that grows while it leaves them out, and all residuals.

    Far is for both its sample and its feature, so a sample that is noisy all over has none.
    """
    is_nan, centres = np.isnan(X), typical(X, 0.5)
    X = X - centres
    unit = float(np.median(typical(np.abs(X), 0.7))) or 1.0
    X = (X / unit).clip(-1e9, 1e9).astype(np.float32)
    fit, axes, rng = np.zeros_like(X), np.zeros((X.shape[1], 0), X.dtype), np.random.default_rng(0)
    for rank in (2, 4, 8, 16, 16, 0):
        sizes = np.abs(X - fit)
        scale = np.maximum(
            typical(sizes[:300], 0.5), typical(sizes[:, :: -(-X.shape[1] // 300)].T, 0.5)[:, None]
        )
        flagged = sizes > _SUSPECT * _MAD_TO_SIGMA * scale
        if rank := min(rank, max(1, min(X.shape) // 4)):
            filled = np.where(flagged | is_nan, fit, X)
            axes = np.hstack(
                [axes, rng.standard_normal((len(axes), rank - axes.shape[1]), X.dtype)]
            )
            axes = np.linalg.qr(filled.T @ (filled @ axes)).Q
            fit = filled @ axes @ axes.T
    return flagged, (X - fit).astype(np.float64) * unit
