"""Repairing a matrix: its units, gross errors, missing values and repeated samples."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ladmap._errors import InputError
from ladmap._schema.options import Options
from ladmap._schema.results import Repairs
from solver.algebra.linalg import Array, in_safe_units, row_blocks, safe_scale
from solver.algebra.partitions import by_first_appearance
from solver.algebra.rows import as_rows
from solver.algebra.sparse import Matrix, dense, is_sparse
from solver.machine.threads import cached
from solver.prepare.copies import find_originals
from solver.prepare.factors import Factors, fit_factors
from solver.prepare.forms.batches import Batches, batches_mix
from solver.prepare.forms.form import AS_POINTS, Form
from solver.prepare.spatial import Neighbourhood
from solver.prepare.spikes import are_gross, find_suspects
from solver.prepare.units import AS_GIVEN, Units, find_units
from solver.streams.matrices import MatrixSource

# One known entry in so many is kept from the fit, to test a later and better fill on.
_HELD_OUT_EVERY = 40
_MOST_AXES = 3


@dataclass(frozen=True)
class Imputation:
    """`factors` made the `guessed` entries, in safe units, and has not seen those `held_out`."""

    guessed: Array
    held_out: Array
    factors: Factors


@dataclass(frozen=True)
class Repaired:
    """X is the samples with a known entry, in `units`. `places` has each sample's row of X, or -1.

    `originals` has the first of each sample's copies. `imputation` is None if every entry is as
    given. Above a `window` of 1, each sample has been mixed with its neighbours. If X holds
    features that describe the samples, `mended` is the repaired matrix that they were made from.
    """

    X: Matrix
    places: Array
    units: Units
    imputation: Imputation | None
    originals: Array
    repairs: Repairs
    window: int = 1
    form: Form = AS_POINTS
    mended: "Repaired | None" = None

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
    X: Matrix, options: Options, order: Array | None = None, units: Units | None = None
) -> Repaired:
    """`order` is the sample in each row of X, if they are not in their own order.

    With `units`, X is no matrix of points as they were measured, and has no gross errors to find.
    """
    places = np.arange(X.shape[0]) if order is None else np.argsort(order)
    if is_sparse(X):  # It has no missing values, and no evidence of units or gross errors.
        return _with_copies(X, places, AS_GIVEN, None, Repairs(), options)
    is_nan = np.isnan(X) if np.isnan(X.min()) else None
    n_missing = 0
    if is_nan is not None:
        n_missing, kept = int(is_nan.sum()), is_nan.sum(axis=1) < X.shape[1]
        if not kept.any():
            raise InputError("Every entry of the matrix is missing.")
        X, is_nan = (X, is_nan) if kept.all() else (X[kept], is_nan[kept])
        places = np.where(kept, np.cumsum(kept) - 1, -1)[places]
    is_searched = options.repair and units is None
    units = find_units(X) if is_searched else units or AS_GIVEN
    X = units.apply(X)
    suspects = find_suspects(in_safe_units(X)) if is_searched else None
    imputation = None
    if is_nan is not None or suspects is not None:
        X, imputation = _impute(X, suspects)
    n_replaced = (
        int(imputation.guessed.sum() - (0 if is_nan is None else is_nan.sum())) if imputation else 0
    )
    rescaled = units.features.tolist() if is_searched else []
    done = Repairs(
        missing_entries=n_missing, replaced_entries=n_replaced, rescaled_features=rescaled
    )
    return _with_copies(X, places, units, imputation, done, options)


def without_batches(repaired: Repaired, codes: Array, options: Options) -> Repaired:
    """`codes` has each sample's batch. Batches that mix already are left as they are."""
    if batches_mix(repaired.X, codes := by_first_appearance(codes[repaired.samples])):
        return repaired
    step, X = Batches.fit(repaired.X, codes)
    moved = _with_copies(X, repaired.places, repaired.units, None, repaired.repairs, options)
    return replace(moved, form=replace(repaired.form, batches=step), mended=repaired.mended)


def with_neighbours(repaired: Repaired, grid: Sequence[int], options: Options) -> Repaired:
    """The option `spatial`. Samples that were copies may be so no longer."""
    if options.spatial == 1:
        return repaired
    if len(grid) > _MOST_AXES:
        raise InputError(f"spatial works along at most {_MOST_AXES} sample axes, not {len(grid)}.")
    kept = repaired.places >= 0
    around = Neighbourhood(dense(repaired.X[repaired.places[kept]]), grid, kept)
    window = around.choose_window() if options.spatial == "auto" else options.spatial
    if window == 1:
        return repaired
    X, places = around.smooth(window), np.where(kept, np.cumsum(kept) - 1, -1)
    mixed = _with_copies(X, places, repaired.units, None, repaired.repairs, options)
    return replace(mixed, window=window, form=repaired.form, mended=repaired.mended)


def _with_copies(
    X: Matrix,
    places: Array,
    units: Units,
    imputation: Imputation | None,
    done: Repairs,
    options: Options,
) -> Repaired:
    originals = own = np.arange(X.shape[0])
    if options.repair:
        originals = find_originals(as_rows(X).in_safe_units()[0], affine=options.affine)
    repairs = done.model_copy(update={"repeated_samples": int((originals != own).sum())})
    return Repaired(
        X, places.astype(np.int32), units, imputation, originals.astype(np.int32), repairs
    )


def _impute(X: Array, suspects: Array | None) -> tuple[Array, Imputation | None]:
    safe, guessed = in_safe_units(X), np.isnan(X)
    known = ~guessed if suspects is None else ~(guessed | suspects)
    held_out = known & (
        np.random.default_rng(0).integers(_HELD_OUT_EVERY, size=X.shape, dtype=np.uint8) == 0
    )
    factors = fit_factors(safe, known & ~held_out)
    estimates = factors.estimate(safe, known)[0]
    if suspects is not None:
        guessed |= are_gross(safe, estimates, suspects)
    if not guessed.any():
        return X, None
    estimates *= safe_scale(X)
    np.copyto(estimates, X, where=~guessed)
    return estimates, Imputation(guessed, held_out, factors)
