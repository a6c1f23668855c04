"""Repairing a matrix: its units, gross errors, missing values and repeated samples."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ladmap._errors import InputError
from ladmap._schema.options import Options
from ladmap._schema.results import Repairs
from solver.algebra.linalg import Array, in_safe_units, row_blocks
from solver.algebra.partitions import by_first_appearance
from solver.algebra.rows import as_rows
from solver.algebra.sparse import Matrix, dense, is_sparse
from solver.machine.threads import cached
from solver.prepare.copies import find_originals
from solver.prepare.forms.batches import Batches, batches_mix
from solver.prepare.forms.form import Form
from solver.prepare.forms.projection import N_COMPONENTS, Projection
from solver.prepare.forms.tables import table_units, tails_of
from solver.prepare.imputation import impute
from solver.prepare.recipes import Recipe
from solver.prepare.recoding import NO_RECODING, Recoding, find_codes_and_angles
from solver.prepare.spatial import Neighbourhood
from solver.prepare.spikes import find_suspects
from solver.prepare.units import AS_GIVEN, Units, find_units
from solver.streams.matrices import MatrixSource
from solver.table.metadata import Metadata

_MOST_AXES = 3


@dataclass(frozen=True)
class Repaired:
    """X is the samples with a known entry, in `units`. `places` has each sample's row of X, or -1.

    `originals` has the first of each sample's copies. `guessed` marks any entries that were
    imputed. Above a `window` of 1, each sample has been mixed with its neighbours. If X holds
    features that describe the samples, `described` is the repaired matrix that they were made from.
    It `has_spikes` if there was evidence of gross errors.
    """

    X: Matrix
    places: Array
    units: Units
    guessed: Array | None
    originals: Array
    repairs: Repairs
    form: Form
    window: int = 1
    described: "Repaired | None" = None
    has_spikes: bool = False

    @property
    def is_changed(self) -> bool:
        """Whether any entry differs from the upload's, once it is back in the upload's units."""
        repairs, is_mixed = self.repairs, self.window > 1 or self.form.step or self.form.batches
        return bool(repairs.missing_entries or repairs.replaced_entries or is_mixed)

    @cached
    def samples(self) -> Array:
        """The sample in each row of X."""
        by_row = np.argsort(self.places, kind="stable").astype(np.int32)
        return by_row[len(self.places) - self.X.shape[0] :]

    def spread(self, values: Array, filler: float) -> Array:
        """Turn a value for each row of X into one for each sample."""
        spread = values[self.places]
        spread[self.places < 0] = filler
        return spread


@dataclass(frozen=True)
class RepairedMatrix(MatrixSource):
    """A repaired matrix, as users get it: in their order and their units.

    A sample with no known entry is the mean of the others.
    """

    X: Matrix
    places: Array
    units: Units

    def whole(self) -> Matrix:
        return np.vstack(list(self.blocks()))

    def blocks(self) -> Iterator[Matrix]:
        mean = np.nan if self.places.min() >= 0 else (self.X / len(self.X)).sum(axis=0)
        for rows in row_blocks(len(self.places), self.X.shape[1]):
            block = dense(self.X[self.places[rows]])
            block[self.places[rows] < 0] = mean
            yield self.units.undo(block)

    def rows(self) -> tuple[Matrix, Array]:
        return self.units.undo(self.X), self.places


def repair(
    X: Matrix, form: Form, options: Options, order: Array, columns: Metadata | None = None
) -> Repaired:
    """`order` is the sample in each row of X.

    Only a matrix of measurements, which comes with its `columns`, is searched for damage.
    """
    places = np.argsort(order).astype(np.int32)
    whole = Repaired(X, places, AS_GIVEN, None, order[:0], Repairs(), form)
    if is_sparse(X):  # It has no missing values, and no evidence of units or gross errors.
        return _with_copies(whole, options)
    n_missing = int(np.isnan(X).sum()) if np.isnan(X.min()) else 0
    recoding = _recoding(X, form, columns) if options.repair and columns else NO_RECODING
    X, places = _without_empty_samples(recoding.apply(X), places)
    is_searched = options.repair and columns and form.kind == "points"
    if columns and form.kind == "table":
        units = table_units(X, columns)
    else:
        units = find_units(X) if is_searched else AS_GIVEN
    X = units.apply(X)
    n_kept_missing = n_missing - (len(places) - len(X)) * X.shape[1]
    suspects = find_suspects(in_safe_units(X)) if is_searched else None
    X, guessed = impute(X, suspects)
    n_guessed = 0 if guessed is None else int(guessed.sum())
    repairs = Repairs(
        missing_entries=n_missing,
        replaced_entries=n_guessed - max(0, n_kept_missing),
        rescaled_features=units.features.tolist() if is_searched else [],
    )
    units = replace(units, recoding=recoding)
    repaired = Repaired(X, places, units, guessed, order[:0], repairs, form)
    return _with_copies(replace(repaired, has_spikes=suspects is not None), options)


def without_batches(repaired: Repaired, codes: Array, options: Options) -> Repaired:
    """`codes` has each sample's batch. Batches that mix already are left as they are."""
    X, form, codes = repaired.X, repaired.form, by_first_appearance(codes[repaired.samples])
    if batches_mix(X, codes):
        return repaired
    if is_sparse(X):  # Removing batches would make it dense.
        projection = Projection.fit(X, N_COMPONENTS, centred=False)
        X, form = projection.apply(X), form.followed_by(projection)
    step, X = Batches.fit(X, codes)
    moved = replace(repaired, X=X, guessed=None, form=replace(form, batches=step))
    return _with_copies(moved, options)


def as_authors_prepare(repaired: Repaired, recipe: Recipe) -> Repaired:
    form = replace(repaired.form, recipe=recipe)
    if recipe.n_components is None:
        return replace(repaired, form=form)
    projection = Projection.fit(repaired.X, recipe.n_components, centred=False)
    X = projection.apply(repaired.X)
    return replace(repaired, X=X, guessed=None, form=form.followed_by(projection))


def with_neighbours(repaired: Repaired, grid: Sequence[int], options: Options) -> Repaired:
    """The option `spatial`. Samples that were copies may be so no longer."""
    if options.spatial == 1 or repaired.form.recording:
        return repaired
    if len(grid) > _MOST_AXES:
        raise InputError(f"spatial works along at most {_MOST_AXES} sample axes, not {len(grid)}.")
    kept = repaired.places >= 0
    around = Neighbourhood(dense(repaired.X[repaired.places[kept]]), grid, kept)
    window = around.choose_window() if options.spatial == "auto" else options.spatial
    if window == 1:
        return repaired
    X, places = around.smooth(window), _places_of(kept)
    mixed = replace(repaired, X=X, places=places, guessed=None, window=window)
    return _with_copies(mixed, options)


def _recoding(X: Array, form: Form, columns: Metadata) -> Recoding:
    """A scene's bands are not recoded, and only a table's tails are bent."""
    if columns.grid:
        return NO_RECODING
    found = find_codes_and_angles(X, columns.feature_names)
    if form.kind == "table":
        found = replace(found, cofactors=tails_of(found.apply(X), columns))
    return found.trimmed()


def _places_of(kept: Array) -> Array:
    return np.where(kept, np.cumsum(kept) - 1, -1).astype(np.int32)


def _without_empty_samples(X: Array, places: Array) -> tuple[Array, Array]:
    if not np.isnan(X.min()):
        return X, places
    kept: Array = np.logical_not(np.isnan(X).all(axis=1))
    if not kept.any():
        raise InputError("Every entry of the matrix is missing.")
    return X if kept.all() else X[kept], _places_of(kept)[places]


def _with_copies(repaired: Repaired, options: Options) -> Repaired:
    originals = own = np.arange(repaired.X.shape[0])
    if options.repair:
        rows = as_rows(repaired.X).in_safe_units()[0]
        originals = find_originals(rows, affine=repaired.form.is_affine)
    n_copies = int((originals != own).sum())
    repairs = repaired.repairs.model_copy(update={"repeated_samples": n_copies})
    return replace(repaired, originals=originals.astype(np.int32), repairs=repairs)
