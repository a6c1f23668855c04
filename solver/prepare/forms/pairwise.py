"""Distances and similarities between the samples: telling them, and points that have them."""

import hashlib
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np
import scipy.sparse

from ladmap._errors import InputError
from solver.algebra.linalg import Array, descending_eigh
from solver.algebra.rows import as_rows
from solver.algebra.sparse import Matrix, as_csr, dense, entries, for_each_entry, with_entries
from solver.prepare.forms.projection import N_COMPONENTS
from solver.prepare.forms.step import Step

Pairwise: TypeAlias = Literal["distances", "similarities"]

_FEWEST_SAMPLES, _LOOKED_AT = 6, 200
# Of the largest entry. Files keep four to seven digits, and may round the two halves apart.
_ROUNDING = 1e-4
# With a smaller share of its entries given, a matrix is a graph, and a 0 is no link.
_MOSTLY_GIVEN, _SAME_LINKS = 0.5, 0.95
# The share of the largest eigenvalue that a negative one may have.
_NEARLY_EUCLIDEAN, _LEAST_POWER = 0.005, 1 / 8
_MOST_COMPONENTS, _WHOLE_SPECTRUM = 200, 1500
_ROUNDS = _STEPS_A_ROUND = 10


def why_not_pairwise(X: Matrix, kind: Pairwise) -> str | None:
    if X.shape[0] != X.shape[1]:
        return why_not_square(*X.shape)
    scale = _largest(X)
    known = _without_missing(X) / scale
    gaps = abs(known - known.T)
    if gaps.max() > _ROUNDING:
        i, j = np.unravel_index(gaps.argmax(), X.shape)
        return (
            f"this one is not symmetric: entry [{i}, {j}] is {X[i, j]:g}, and [{j}, {i}] is "
            f"{X[j, i]:g}. If it nearly is, average it with its transpose"
        )
    if kind == "distances" and known.min() < -_ROUNDING:
        return f"this one holds {known.min() * scale:g}, and no distance is negative"
    if kind == "distances" and known.diagonal().max() > _ROUNDING:
        return "this one's diagonal is not 0. If larger means more alike, give similarities"
    return None


def why_not_square(n_samples: int, n_features: int) -> str:
    return f"this one is {n_samples} x {n_features}, which is not square"


def refusal(kind: str, reason: str) -> InputError:
    return InputError(f"treat_as={kind} needs a square, symmetric matrix, and {reason}.")


def pairwise_kind(X: Matrix) -> Pairwise | None:
    """Tell distances from similarities.

    With 0 on the diagonal, it goes by whether near samples have alike rows.
    """
    if X.shape[0] < _FEWEST_SAMPLES or why_not_pairwise(X, "similarities"):
        return None
    X = _without_missing(X) / _largest(X)
    if (X != 0).sum() == np.count_nonzero(X.diagonal()):
        return None
    if X.min() < -_ROUNDING or X.diagonal().max() > _ROUNDING:
        return "similarities"
    is_graph, step = _is_graph(X, "distances"), -(-X.shape[0] // _LOOKED_AT)
    rows = (X != 0).astype(float) if is_graph else X - X.mean(axis=1, keepdims=True)
    alike = _cosines(rows, step)
    values = dense(X[::step])
    given = values != 0 if is_graph else ~np.eye(X.shape[0], dtype=bool)[::step]
    means = values.sum(axis=1, keepdims=True) / np.maximum(given.sum(axis=1, keepdims=True), 1)
    return "distances" if ((values - means) * alike)[given].sum() < -1e-9 else "similarities"


def embed(X: Matrix, kind: Pairwise, order: Array) -> tuple[Step, Array]:
    """The step that places new samples, by their entries for these ones, and these ones' points.

    `order` is the sample in each row of X. Its columns are in the samples' own order.
    """
    if reason := why_not_pairwise(X[np.argsort(order)], kind):
        raise refusal(kind, reason)
    is_graph = _is_graph(_without_missing(X)[np.argsort(order)], kind)
    step, points = (Diffusion if is_graph else Coordinates).fit(X, kind, order)
    return step, points[_first_of_equals(X)]  # Rounding would part them.


@dataclass(frozen=True)
class Coordinates(Step):
    """Classical scaling. A matrix that no points have is raised to a `power` at which some nearly
    do, which keeps each sample's neighbours."""

    is_distances: Array
    scale: Array
    power: Array
    means: Array
    axes: Array

    @classmethod
    def fit(cls, X: Matrix, kind: Pairwise, order: Array) -> tuple[Step, Array]:
        scale, unknown = np.array(_largest(X)), np.zeros(0)
        X = _bridged(dense(X)[:, order], kind)
        if kind == "similarities" and (X.diagonal() < X.mean(axis=1)).all():
            np.fill_diagonal(X, scale)  # It was left out.
        step = cls(np.array(kind == "distances"), scale, np.array(1.0), unknown, unknown)
        some = X[:_LOOKED_AT, :_LOOKED_AT]
        while step.power > _LEAST_POWER and not _is_euclidean(step._products(some)):
            step = replace(step, power=step.power / 2)
        products = step._products(X)
        means, (values, vectors) = products.mean(axis=0), _leading(_centred(products))
        kept = max(1, int((values > 1e-7 * values[0]).sum()))
        axes = vectors[:, :kept] / np.sqrt(np.maximum(values[:kept], 1e-100))
        points, back = replace(step, means=means, axes=axes).apply(X), np.argsort(order)
        return replace(step, means=means[back], axes=axes[back]), points

    def apply(self, X: Matrix) -> Array:
        products = self._products(dense(X)) - self.means
        counts = (products == products).sum(axis=1, keepdims=True)
        products -= np.nansum(products, axis=1, keepdims=True) / np.maximum(counts, 1)
        return np.where(counts > 0, np.nan_to_num(products) @ self.axes, np.nan)

    def _products(self, X: Array) -> Array:
        squares = (X / self.scale) ** 2 if self.is_distances else 2 - 2 * X / self.scale
        return (squares if self.power == 1 else np.maximum(squares, 0) ** self.power) / -2


def _centred(products: Array) -> Array:
    products -= products.mean(axis=0)
    products -= products.mean(axis=1, keepdims=True)
    return products


def _is_euclidean(products: Array) -> bool:
    values = np.linalg.eigvalsh(_centred(products))
    return bool(values[0] >= -_NEARLY_EUCLIDEAN * values[-1])


@dataclass(frozen=True)
class Diffusion(Step):
    """The diffusion map of a graph. A sample lies at the mean of those that it is linked to."""

    is_distances: Array
    points: Array

    @classmethod
    def fit(cls, X: Matrix, kind: Pairwise, order: Array) -> tuple[Step, Array]:
        links = _links(X, kind == "distances")[:, order]
        links = links + links.T
        roots = np.sqrt(np.maximum(links.sum(axis=1), 1e-300))
        walk = with_entries(links, links.data / for_each_entry(links, roots) / roots[links.indices])
        n = len(roots)
        # A block finds an eigenvalue as often as it occurs, which is once for each separate piece.
        vectors = np.random.default_rng(0).standard_normal((n, min(n, N_COMPONENTS)))
        for _ in range(_ROUNDS):
            for _ in range(_STEPS_A_ROUND):
                vectors = (walk @ vectors + vectors) / 2
            vectors = np.linalg.qr(vectors).Q
        values, turn = descending_eigh(vectors.T @ (walk @ vectors))
        points = (
            vectors
            @ turn
            * ((1 + values) / 2) ** _STEPS_A_ROUND
            / np.maximum(roots, 1e-100)[:, None]
        )
        points[roots < 1e-100] = 0
        step = cls(np.array(kind == "distances"), points[np.argsort(order)])
        return step, step.apply(X)

    def apply(self, X: Matrix) -> Array:
        links = _links(X, bool(self.is_distances))
        totals = links.sum(axis=1)[:, None]
        return links @ self.points / np.where(totals > 0, totals, np.nan)


def _links(X: Matrix, is_distances: bool) -> Matrix:
    links = as_csr(_without_missing(X))
    weights = np.maximum(links.data, 0) / _largest(links)
    if is_distances:
        usual = with_entries(links, weights).sum(axis=1) / np.maximum(np.diff(links.indptr), 1)
        weights = np.exp(-(np.minimum(weights / for_each_entry(links, usual + 1e-300), 5) ** 2))
    return with_entries(links, weights)


def _bridged(X: Array, kind: Pairwise) -> Array:
    """A missing entry is that of the most alike sample that has it."""
    if not (is_nan := np.isnan(X)).any():
        return X
    X = np.where(np.eye(len(X), dtype=bool) & is_nan & (kind == "distances"), 0, X)
    farness = np.nan_to_num(X if kind == "distances" else -X, nan=np.inf)
    filled = X.copy()
    for alike in np.argsort(farness, axis=1)[:, :20].T:
        filled = np.where(np.isnan(filled), X[alike], filled)
    filled[np.isnan(filled)] = np.nanmean(X)
    return (filled + filled.T) / 2


def _leading(symmetric: Array) -> tuple[Array, Array]:
    if len(symmetric) <= _WHOLE_SPECTRUM or not symmetric.any():
        values, vectors = descending_eigh(symmetric)
        return values[:_MOST_COMPONENTS], vectors[:, :_MOST_COMPONENTS]
    block = np.random.default_rng(0).standard_normal((len(symmetric), _MOST_COMPONENTS + 50))
    for _ in range(6):
        block = np.linalg.qr(symmetric @ block).Q
    values, turn = descending_eigh(block.T @ symmetric @ block)
    return values[:_MOST_COMPONENTS], block @ turn[:, :_MOST_COMPONENTS]


def _is_graph(X: Matrix, kind: Pairwise) -> bool:
    """Return whether 0 means "no link". Samples at a distance of 0 would have the same links."""
    n = X.shape[0]
    if (X != 0).sum() >= _MOSTLY_GIVEN * n * (n - 1):
        return False
    step = -(-n // _LOOKED_AT)
    are_zero = (dense(X[::step]) == 0) & (np.arange(n) != np.arange(0, n, step)[:, None])
    if kind == "similarities" or not are_zero.any():
        return True
    return bool(_cosines((X != 0).astype(float), step)[are_zero].mean() < _SAME_LINKS)


def _cosines(rows: Matrix, step: int) -> Array:
    """Return the cosines of every `step`-th row with each row."""
    lengths = np.sqrt((rows * rows).sum(axis=1)) + 1e-300
    return dense(rows[::step] @ rows.T) / lengths / lengths[::step, None]


def _first_of_equals(X: Matrix) -> Array:
    rows, firsts = as_rows(X), dict[bytes, int]()
    digests = (hashlib.sha1(rows.fingerprint(row)).digest() for row in range(X.shape[0]))
    return np.array([firsts.setdefault(digest, row) for row, digest in enumerate(digests)])


def _largest(X: Matrix) -> float:
    return float(np.fmax.reduce(np.abs(entries(X)), None, initial=0)) or 1.0


def _without_missing(X: Matrix) -> Matrix:
    values = np.nan_to_num(entries(X))
    return with_entries(X, values) if scipy.sparse.issparse(X) else values
