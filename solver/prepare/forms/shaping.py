"""The option `treat_as`: telling what the numbers are, and making points of them."""

from dataclasses import replace

import numpy as np

from ladmap._errors import InputError
from ladmap._schema.options import Options, TreatAs
from solver.algebra.linalg import Array
from solver.algebra.rows import as_rows
from solver.algebra.sparse import Matrix, dense, is_sparse, surveyed
from solver.prepare.forms.batches import Blank, batch_features
from solver.prepare.forms.counts import Counts, are_counts
from solver.prepare.forms.form import Form
from solver.prepare.forms.pairwise import embed, pairwise_kind
from solver.prepare.forms.recording import Recording
from solver.prepare.forms.step import Chain, Step
from solver.prepare.forms.tables import Standardised, is_discrete, is_table, table_units
from solver.prepare.forms.views import Columns, Views, components_of, parts_of, present
from solver.prepare.scaling import FEW_DIMENSIONS
from solver.table.metadata import NO_METADATA, Metadata

# Samples' sizes say nothing of their groups if the largest tenth is this many times the smallest.
_ARBITRARY_SIZES = 20


def treatment_of(X: Matrix, order: Array, metadata: Metadata, options: Options) -> TreatAs:
    """Resolve `treat_as`, unless there are views. `order` is the sample in each row of X."""
    asked = options.treat_as or "points"
    if metadata.views:
        return asked
    X, metadata, _ = _without_batch_column(X, metadata, options)
    return _kind(X, order, metadata, asked)


def shape(
    X: Matrix, order: Array, metadata: Metadata, kind: TreatAs, options: Options
) -> tuple[Matrix, Form, Metadata | None]:
    """Make points of X. The metadata is that of their features, if those are still the columns.

    Tables, counts and distances are centred, which makes them affine.
    """
    X, metadata, blank = _without_batch_column(X, metadata, options)
    is_affine = options.affine or (kind != "points" and not metadata.views)
    form = Form(kind, X.shape[1], blank, is_affine=is_affine, image_shape=options.image_shape)
    if metadata.views:
        kind, views, X = _of_views(X, order, metadata, kind)
        form = replace(form, kind=kind, view_weights=views.weights.tolist())
        return X, form.followed_by(views), None
    if kind == "table":
        return dense(X), replace(form, is_discrete=is_discrete(X, metadata)), metadata
    if kind == "points":
        is_scale_free = options.normalize and not is_affine and _span_orders_of_magnitude(X)
        return X, replace(form, is_scale_free=bool(is_scale_free)), metadata
    step, X = _points_of(X, order, kind)
    return X, form.followed_by(step), None


def as_stretches(X: Matrix, options: Options) -> tuple[Array, Form, Array]:
    """Make points of a recording's moments, which are in order. Also return that order."""
    assert options.window
    recording = Recording.fit(X, options.window)
    stretches = recording.apply(X)
    form = Form(n_features=stretches.shape[1], step=Chain(()), is_affine=options.affine)
    return stretches, replace(form, recording=recording), np.arange(len(stretches))


def _span_orders_of_magnitude(X: Matrix) -> bool:
    if X.shape[1] <= FEW_DIMENSIONS:
        return False
    some = surveyed(X)
    sizes = as_rows(some if is_sparse(some) else np.nan_to_num(some)).in_safe_units()[0].lengths
    small, large = np.quantile(sizes[sizes > 0], [0.1, 0.9]) if sizes.any() else (1, 1)
    return bool(large > _ARBITRARY_SIZES * small)


def _without_batch_column(
    X: Matrix, metadata: Metadata, options: Options
) -> tuple[Matrix, Metadata, Step | None]:
    features = batch_features(options.batch, metadata)
    if not len(features):
        return X, metadata, None
    columns = [
        each.model_copy(update={"role": "id"}) if each.name == options.batch else each
        for each in metadata.columns
    ]
    return Blank(features).apply(X), replace(metadata, columns=columns), Blank(features)


def _kind(X: Matrix, order: Array, metadata: Metadata, asked: TreatAs) -> TreatAs:
    if asked != "auto":
        return asked
    if metadata.pairs:
        return metadata.pairs
    if X.shape[0] == X.shape[1] and (kind := pairwise_kind(X[np.argsort(order)])):
        return kind
    if is_table(X, metadata):
        return "table"
    return "counts" if not metadata.grid and are_counts(X) else "points"


def _points_of(X: Matrix, order: Array, kind: TreatAs) -> tuple[Step, Array]:
    if kind in ("distances", "similarities"):
        return embed(X, kind, order)
    if kind == "table":
        units = table_units(dense(X), NO_METADATA)
        step: Step = Standardised(units.shifts, units.factors)
    else:
        step = Counts.fit(X)
    return step, step.apply(X)


def _of_views(
    X: Matrix, order: Array, metadata: Metadata, asked: TreatAs
) -> tuple[TreatAs, Views, Array]:
    """Each view has its own kind. If they differ, the option stays `auto`."""
    widths = np.array([view.n_features for view in metadata.views])
    kinds, steps, parts = set[TreatAs](), list[Step](), list[Array]()
    for view, part in zip(metadata.views, parts_of(X, widths), strict=True):
        rows, part = present(part)
        if not len(rows):
            raise InputError(f"Every entry of the view {view.name[:60]!r} is missing.")
        own_order = np.argsort(np.argsort(order[rows]))
        first: tuple[Step, ...] = ()
        if len(rows) < X.shape[0] == part.shape[1]:
            square = (columns := Columns(np.sort(order[rows]))).apply(part)
            if _kind(square, own_order, NO_METADATA, asked) in ("distances", "similarities"):
                first, part = (columns,), square
        kinds.add(kind := _kind(part, own_order, NO_METADATA, asked))
        if kind != "points":
            step, part = _points_of(part, own_order, kind)
            first = (*first, step)
        last, points = components_of(part, are_raw=not first)
        steps.append(Chain((*first, last)))
        parts.append(np.full((X.shape[0], points.shape[1]), np.nan))
        parts[-1][rows] = points
    return (kinds.pop() if len(kinds) == 1 else "auto"), *Views.fit(widths, steps, parts)
