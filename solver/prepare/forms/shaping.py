"""The option `treat_as`: telling what the numbers are, and making points of them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ladmap._errors import InputError
from ladmap._schema.options import Options, TreatAs
from solver.algebra.linalg import Array
from solver.algebra.sparse import Matrix, dense, is_sparse
from solver.prepare.forms.batches import Blank, batch_codes, batch_features, batches_mix
from solver.prepare.forms.counts import Counts, are_counts
from solver.prepare.forms.form import Form
from solver.prepare.forms.pairwise import embed, pairwise_kind
from solver.prepare.forms.projection import Projection
from solver.prepare.forms.step import Chain, Step
from solver.prepare.forms.tables import Standardised, is_discrete, is_table, table_units, tails_of
from solver.prepare.forms.views import Columns, Views, components_of, parts_of, present
from solver.prepare.recoding import NO_RECODING, Recoding, find_codes_and_angles
from solver.prepare.units import AS_GIVEN, Units
from solver.table.metadata import NO_METADATA, Metadata

# Removing batches makes a matrix dense, so a sparse one is first cut to so many directions.
_DIRECTIONS = 100


class Shaped(NamedTuple):
    """With no `units`, the repairs may look for them. `batches` has a number for each row of X.

    The `recoding` has been applied to X.
    """

    X: Matrix
    form: Form
    units: Units | None
    batches: Array | None
    recoding: Recoding


def shape(X: Matrix, order: Array, metadata: Metadata, options: Options) -> Shaped:
    """`order` is the sample in each row of X."""
    codes = None if options.batch is None else batch_codes(options.batch, X, metadata, order)
    steps: list[Step] = []
    if len(blank := batch_features(options.batch, metadata)):
        steps.append(Blank(blank))
        X = steps[0].apply(X)
        columns = [
            x.model_copy(update={"role": "id"}) if x.name == options.batch else x
            for x in metadata.columns
        ]
        metadata = replace(metadata, columns=columns)
    form, units = Form(n_features=X.shape[1]), None
    kind, recoding = _kind_and_recoding(X, order, metadata, options)
    X = recoding.apply(dense(X)) if recoding else X
    if metadata.views:
        kind, step, X = _of_views(X, order, metadata, options.treat_as or "points")
        form, units = replace(form, view_weights=step.weights.tolist()), AS_GIVEN
        steps.append(step)
    elif kind == "table":
        X = dense(X)
        form, units = replace(form, is_discrete=is_discrete(X, metadata)), table_units(X, metadata)
    elif kind != "points":
        (own, X), units = _points_of(X, order, kind), AS_GIVEN
        steps.append(own)
    if codes is not None and is_sparse(X):
        if batches_mix(X, codes):
            codes = None
        else:
            steps.append(Projection.fit(X, _DIRECTIONS, centred=False))
            X, units = steps[-1].apply(X), AS_GIVEN
    form = replace(form, kind=kind, step=Chain(tuple(steps)) if steps else None)
    return Shaped(X, form, units, codes, recoding)


def _kind_and_recoding(
    X: Matrix, order: Array, metadata: Metadata, options: Options
) -> tuple[TreatAs, Recoding]:
    """Tell the kind. Only plain columns are recoded, and only a table's tails are bent."""
    asked = options.treat_as or "points"
    if metadata.views:
        return asked, NO_RECODING
    kind = _kind(X, order, metadata, asked)
    is_plain = kind in ("points", "table") or (kind, asked) == ("counts", "auto")
    if not (options.repair and is_plain) or is_sparse(X) or metadata.grid:
        return kind, NO_RECODING
    recoding = find_codes_and_angles(X, metadata.feature_names)
    if recoding.trimmed():
        kind = _kind(X := recoding.apply(X), order, metadata, asked)
    if kind == "table" or (asked == "auto" and kind == "points"):
        cofactors = tails_of(X, metadata, is_table=kind == "table")
        recoding, kind = (
            replace(recoding, cofactors=cofactors),
            "table" if cofactors.any() else kind,
        )
    return kind, recoding.trimmed() if kind in ("points", "table") else NO_RECODING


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
