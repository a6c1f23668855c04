"""A result, sampled down to what a page can draw."""

import numpy as np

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
    """Places on the job's map, where neighbours are meaningful and distances are not."""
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


def _draw_samples(labels: Array, count: int) -> Array:
    """Return about `count` samples, sorted by cluster, with a few even of a small cluster."""
    rng, clusters = np.random.default_rng(0), groups(labels) if len(labels) else []
    fewest = max(1, min(_FEWEST_PER_CLUSTER, count // max(1, len(clusters))))
    shares = [
        rng.permutation(members)[: max(fewest, round(count * len(members) / len(labels)))]
        for members in clusters
    ]
    return np.concatenate([np.zeros(0, np.intp), *shares])[: 2 * count]


def _similarities(points: Points) -> Array:
    """Return |cosine| for lines, or else a kernel that is as wide as a near neighbour is far."""
    products = points.rows @ points.rows.T
    if points.metric == "lines" or len(points) < 2:
        return np.abs(products).clip(0, 1)
    squares = (np.diag(products) + np.diag(products)[:, None] - 2 * products).clip(0)
    return np.exp(-squares / (np.quantile(squares, _NEAR_SHARE) or 1))


def affinity(points: Points, labels: Array) -> AffinityPicture:
    chosen = _draw_samples(labels, _AFFINITY_SAMPLES)
    squares, labels = _similarities(points[chosen]) ** 2, labels[chosen]
    between = squares[~np.eye(len(labels), dtype=bool)]
    darkest = max(1e-6, np.quantile(between, 0.99)) if between.size else 1
    shades = 255 * np.minimum(1, squares / darkest)
    return AffinityPicture(labels=labels.tolist(), rows=shades.astype(int).tolist())


def view(layout: Array, labels: Array) -> ViewPicture:
    clustered = np.flatnonzero(labels >= 0)
    chosen = clustered[_draw_samples(labels[clustered], _VIEW_SAMPLES)]
    return ViewPicture(points=layout[chosen].round(4).tolist(), labels=labels[chosen].tolist())


def outliers(scores: Array, labels: Array, names: list[str] | None) -> OutlierPicture:
    counts, edges = np.histogram(scores, _BINS, (0, max(0.01, float(scores.max()))))
    highest = [
        Outlier(sample=i, name=names[i] if names else None, label=labels[i], score=scores[i])
        for i in np.argsort(-scores, kind="stable")[:_LISTED_OUTLIERS].tolist()
    ]
    return OutlierPicture(edges=edges.tolist(), counts=counts.tolist(), highest=highest)
