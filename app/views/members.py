"""What is in each cluster: its mean, its members and its strongest features."""

import warnings
from collections.abc import Iterator

import numpy as np
import scipy.sparse

from app.views.previews import Preview, listed
from app.views.samples import are_curves, shortened
from ladmap._schema.document import Document
from solver.algebra.linalg import Array
from solver.algebra.sparse import Matrix, dense
from solver.fit import Fit
from solver.streams.matrices import MatrixSource

_CLUSTERS_A_PAGE, _MEMBERS, _FEATURES = 24, 5, 8
_REPAIRS, _SEARCHED_FOR_REPAIRS = 6, 2000
_LONGEST_TEXT = 200
# A band holds these shares of so many members.
_BAND, _IN_A_BAND = (0.1, 0.5, 0.9), 100


class Member(Document):
    sample: int
    name: str | None
    values: list[float | None]
    """The pixels of its thumbnail, row by row, or the points of its curve. Null is missing."""

    text: str | None = None
    """Its beginning, if the samples are texts."""


class Feature(Document):
    feature: int
    name: str | None
    mean: float
    mean_elsewhere: float


class Portrait(Document):
    """A cluster's mean picture, or the curve of the member that is nearest to its median."""

    image: list[int] | None
    values: list[float | None]
    low: list[float | None] | None = None
    high: list[float | None] | None = None
    """With `low`, the band that holds four fifths of the curves at each point."""


class ClusterPicture(Document):
    label: int
    size: int
    mean: list[float | None]
    """As a curve."""
    portrait: Portrait | None = None
    """Null unless the samples are pictures or curves."""
    typical: list[Member]
    doubtful: list[Member]
    features: list[Feature]
    """Those whose mean is furthest above that of the other samples, for their spread."""


class RepairPicture(Member):
    after: list[float | None]


class ClustersPicture(Document):
    image: list[int] | None
    """The height, width and channels of the thumbnails. Null if the samples are curves."""
    axis: list[str]
    """The name or number of the feature at each point of a curve."""
    clusters: list[ClusterPicture]
    next_first: int | None
    repairs: list[RepairPicture]


def _name(fit: Fit, row: int) -> str | None:
    return fit.dataset.names[row] if fit.dataset.names else None


def describe(fit: Fit, preview: Preview, first: int) -> ClustersPicture:
    labels, titles, done = fit.labels, fit.dataset.feature_names, fit.stored_summary.repairs
    is_repaired = bool(done.missing_entries or done.replaced_entries) and "repaired" in fit.streams
    ranking = np.lexsort((fit.values("outlier_scores"), -fit.values("confidence").round(3)))
    dataset, has_photos = fit.dataset, "photos" in fit.dataset.streams
    shown = range(first, min(first + _CLUSTERS_A_PAGE, int(labels.max()) + 1))
    orders = fit.typical_first, ranking[::-1]
    chosen = [_typical_and_doubtful(*(x[labels[x] == label] for x in orders)) for label in shown]
    has_curves = preview.pixels is None and are_curves(
        dataset, fit.stored_summary.options["treat_as"]
    )
    in_bands = [_spread(labels == x, _IN_A_BAND * has_curves) for x in shown]
    wanted = np.concatenate([np.zeros(0, int), *in_bands, *(x for pair in chosen for x in pair)])
    sizes, n = np.bincount(labels[labels >= 0]), int((labels >= 0).sum())
    # The means of the shown clusters, and then of all samples.
    means, squares, values = np.zeros((len(shown) + 1, preview.n_features)), 0, {}
    with np.errstate(all="ignore"):
        for rows, block in _numbered(fit.repaired if is_repaired else fit.dataset.matrix):
            weights = np.array(
                [(labels[rows] == x) / sizes[x] for x in shown] + [(labels[rows] >= 0) / n]
            )
            means += dense(scipy.sparse.csr_array(weights) @ block)
            squares += weights[-1] @ (block * block)
            for place in np.flatnonzero(np.isin(rows, wanted)):
                values[rows[place]] = preview(dense(block[[place]])[0])
        spreads = np.nan_to_num(np.sqrt(squares - means[-1] ** 2), posinf=0)

    def member(row: int) -> Member:
        if dataset.has_texts:
            text = shortened(dataset.text_of(row), _LONGEST_TEXT)
            return Member(sample=row, name=_name(fit, row), values=[], text=text)
        own = dataset.photo_of(row)[::2, ::2].ravel().tolist() if has_photos else values[row]
        return Member(sample=row, name=_name(fit, row), values=own)

    def members(rows: Array) -> list[Member]:
        return [*map(member, rows.tolist())]

    image = None if preview.pixels is None else list(preview.pixels.shape)

    def portrait(mean: Array, in_band: Array) -> Portrait | None:
        if has_curves:
            return _with_band(np.array([values[row] for row in in_band], float))
        return Portrait(image=image, values=preview(mean)) if image else None

    clusters = [
        ClusterPicture(
            label=label,
            size=sizes[label],
            mean=preview.curve(mean),
            portrait=portrait(mean, in_band),
            typical=members(typical),
            doubtful=members(doubtful),
            features=_strongest(mean, means[-1], spreads, sizes[label] / n, titles),
        )
        for label, mean, in_band, (typical, doubtful) in zip(
            shown, means, in_bands, chosen, strict=False
        )
    ]
    return ClustersPicture(
        image=list(dataset.photo_of(0)[::2, ::2].shape) if has_photos else image,
        axis=[titles[each] if titles else str(each) for each in preview.starts],
        clusters=clusters,
        next_first=shown.stop if shown.stop < len(sizes) else None,
        repairs=_repairs(fit, preview) if is_repaired and not first else [],
    )


def _spread(is_member: Array, count: int) -> Array:
    members = np.flatnonzero(is_member) if count else np.zeros(0, int)
    return members[:: 1 + len(members) // (count or 1)]


def _with_band(curves: Array) -> Portrait:
    with warnings.catch_warnings(action="ignore"):  # No member may have a value at some point.
        low, median, high = np.nanquantile(curves, _BAND, axis=0)
        typical = curves[np.nansum(np.abs(curves - median), axis=1).argmin()]
    return Portrait(image=None, values=listed(typical), low=listed(low), high=listed(high))


def _numbered(matrix: MatrixSource) -> Iterator[tuple[Array, Matrix]]:
    start = 0
    for block in matrix.blocks():
        yield np.arange(start, start := start + block.shape[0]), block


def _typical_and_doubtful(typical: Array, doubtful: Array) -> tuple[Array, Array]:
    """Both have a cluster's members, in their own order. None is shown twice."""
    typical = typical[: min(_MEMBERS, (len(typical) + 1) // 2)]
    return typical, doubtful[~np.isin(doubtful, typical)][:_MEMBERS]


def _strongest(
    mean: Array, overall: Array, spreads: Array, share: float, titles: list[str] | None
) -> list[Feature]:
    if share == 1 or not spreads.any():
        return []
    elsewhere = (overall - share * mean) / (1 - share)
    # Without the floor, the rarest words would win.
    excess = (mean - elsewhere) / (spreads + np.quantile(spreads[spreads > 0], 0.9))
    return [
        Feature(
            feature=i, name=titles[i] if titles else None, mean=mean[i], mean_elsewhere=elsewhere[i]
        )
        for i in np.argsort(-excess, kind="stable")[:_FEATURES].tolist()
        if excess[i] > 1e-9
    ]


def _repairs(fit: Fit, preview: Preview) -> list[RepairPicture]:
    """Return the samples that changed the most, among the first few thousand."""
    found: list[tuple[int, int, Array, Array]] = []
    pairs = zip(*(_rows(each) for each in (fit.dataset.matrix, fit.repaired)), strict=True)
    for row, (before, after) in enumerate(pairs):
        changed = int((~np.isclose(before, after, 1e-6, 0)).sum())
        if changed and fit.labels[row] >= 0:
            found.append((-changed, row, before.copy(), after.copy()))
            found = sorted(found, key=lambda each: each[:2])[:_REPAIRS]
        if row > _SEARCHED_FOR_REPAIRS and len(found) == _REPAIRS:
            break
    return [
        RepairPicture(sample=row, name=_name(fit, row), values=preview(x), after=preview(y))
        for _, row, x, y in found
    ]


def _rows(matrix: MatrixSource) -> Iterator[Array]:
    return (row for block in matrix.dense_blocks() for row in block)
