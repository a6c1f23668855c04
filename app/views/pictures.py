"""A result, sampled down to what a page can draw."""

import numpy as np

from app.views.layout import lay_out
from ladmap._schema.document import Document
from solver.algebra.linalg import Array
from solver.algebra.partitions import groups
from solver.fit import Points

_AFFINITY_SAMPLES, _VIEW_SAMPLES = 240, 300
_FEWEST_PER_CLUSTER = 4
_NEAR_SHARE = 0.05
_BINS, _LISTED_OUTLIERS = 40, 10


class AffinityPicture(Document):
    labels: list[int]
    """Of the samples shown, in order."""
    rows: list[list[int]]
    """How alike they are where they were clustered, from 0 to 255."""


class ViewPicture(Document):
    points: list[list[float]]
    """Pairs, by t-SNE, so neighbours are meaningful and distances are not."""
    labels: list[int]


class Outlier(Document):
    sample: int
    name: str | None
    label: int
    score: float


class OutlierPicture(Document):
    edges: list[float]
    counts: list[int]
    highest: list[Outlier]


def _sampled_likeness(points: Points, labels: Array, count: int) -> tuple[Array, Array]:
    """About `count` samples, sorted by cluster, with a few even of a small cluster."""
    rng, clusters = np.random.default_rng(0), groups(labels) if len(labels) else []
    fewest = max(1, min(_FEWEST_PER_CLUSTER, count // max(1, len(clusters))))
    shares = [
        rng.permutation(members)[: max(fewest, round(count * len(members) / len(labels)))]
        for members in clusters
    ]
    chosen = np.concatenate([np.zeros(0, np.intp), *shares])[: 2 * count]
    return _likeness(points[chosen]), labels[chosen]


def _likeness(points: Points) -> Array:
    """Return |cosine| for lines, or else a kernel that is as wide as a near neighbour is far."""
    products = points.rows @ points.rows.T
    if points.metric == "lines" or len(points) < 2:
        return np.abs(products).clip(0, 1)
    squares = (np.diag(products) + np.diag(products)[:, None] - 2 * products).clip(0)
    return np.exp(-squares / (np.quantile(squares, _NEAR_SHARE) or 1))


def affinity(points: Points, labels: Array) -> AffinityPicture:
    likeness, labels = _sampled_likeness(points, labels, _AFFINITY_SAMPLES)
    squares = likeness**2
    between = squares[~np.eye(len(labels), dtype=bool)]
    darkest = max(1e-6, np.quantile(between, 0.99)) if between.size else 1
    shades = 255 * np.minimum(1, squares / darkest)
    return AffinityPicture(labels=labels.tolist(), rows=shades.astype(int).tolist())


def view(points: Points, labels: Array) -> ViewPicture:
    likeness, labels = _sampled_likeness(points, labels, _VIEW_SAMPLES)
    if len(labels) < 2 or not likeness.any():
        return ViewPicture(points=[], labels=[])
    layout = lay_out(likeness)
    return ViewPicture(points=layout.astype(float).round(3).tolist(), labels=labels.tolist())


def outliers(scores: Array, labels: Array, names: list[str] | None) -> OutlierPicture:
    counts, edges = np.histogram(scores, _BINS, (0, max(0.01, float(scores.max()))))
    highest = [
        Outlier(sample=i, name=names[i] if names else None, label=labels[i], score=scores[i])
        for i in np.argsort(-scores, kind="stable")[:_LISTED_OUTLIERS].tolist()
    ]
    return OutlierPicture(edges=edges.tolist(), counts=counts.tolist(), highest=highest)
