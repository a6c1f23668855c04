"""`cluster` and `load`, and the result that they return."""

import os
import warnings
from collections.abc import Hashable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ladmap._errors import InputError
from ladmap._packing import written_whole
from ladmap._schema.options import Absent, Layout, ScoredOptions, UploadOptions
from ladmap._schema.results import (
    SAMPLE_ARRAYS,
    Marker,
    Question,
    Summary,
)
from solver.admission import admit
from solver.algebra.linalg import Array
from solver.algebra.sparse import Matrix, as_csr, dense
from solver.dataset import Dataset, dataset_like, dataset_of
from solver.explain.subspaces import Subspace
from solver.fit import Fit, Pipeline
from solver.machine.threads import thread_budget
from solver.notices import HasNotices, Notice
from solver.predict.predictor import Assignment
from solver.progress import UNOBSERVED, Callback, Observer
from solver.streams.matrices import MatrixSource
from solver.table.metadata import EncodedColumn
from solver.table.selection import ColumnSelection


class Clustering(HasNotices):
    """The result of `cluster`, `load` or `revise`.

    Every field of the service's result document is an attribute: `n_clusters`, `cluster_names`,
    `levels`, `candidates`, `stability`, `repairs`, `scores`, `view_weights` and the rest. So are
    the arrays `labels`, `level_labels`, `outlier_scores` and `confidence`. Labels count from 0 by
    first appearance, or are -1 for a noise point or an empty sample.
    """

    def __init__(self, fit: Fit, first: Fit | None = None) -> None:
        self._fit, self._first = fit, first or fit  # All revisions share the first one's solution.
        summary = fit.stored_summary.with_reader_warnings(fit.dataset.warnings)
        self.notices = [*map(Notice, summary.warning_codes, summary.warnings)]
        self.eigenvalues = np.array(summary.eigenvalues)
        self.mu_range = summary.mu_range and tuple(summary.mu_range)
        self.seconds = summary.seconds.solve + summary.seconds.cluster
        self.options = dict(fit.options)

    def __getattr__(self, name: str) -> Any:
        if name in SAMPLE_ARRAYS:
            return vars(self).setdefault(name, self._fit.values(name).copy())
        if name in Summary.model_fields:
            fit = self._fit
            return getattr(fit.summary if name == "clusters" else fit.stored_summary, name)
        raise AttributeError(f"'Clustering' object has no attribute {name!r}")

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *SAMPLE_ARRAYS, *Summary.model_fields})

    def __repr__(self) -> str:
        return (
            f"<Clustering of {self._fit.dataset.n_samples} samples into {self.n_clusters} clusters>"
        )

    @property
    def names(self) -> list[str] | None:
        """The samples' names, if the data had any."""
        return self._fit.dataset.names

    @property
    def solution(self) -> Any:
        """Z, the trace and the certificate."""
        return self._first.solution

    @property
    def subspaces(self) -> list[Subspace]:
        return self._fit.subspaces

    @property
    def markers(self) -> list[list[Marker]]:
        """For each cluster, up to 10 features that set it apart, strongest first."""
        return [each.markers for each in self.clusters]

    @property
    def columns(self) -> Sequence[EncodedColumn]:
        """The role of each column, if the data was a table that holds more than numbers."""
        return self._fit.dataset.metadata().columns

    @property
    def repaired(self) -> Matrix:
        """The repaired matrix, in the units of X. It is sparse if X was, and is unchanged.

        For counts, distances and views, it has the components that were solved. For the model
        rpca, it is L.
        """
        fit = self._fit
        if fit.model.completes:
            return self.solution.L[:, : -1 if fit.options["affine"] else None]
        return self._as_given(fit.repaired if fit.is_described else fit.solved, fit.has_repaired)

    @property
    def features(self) -> Matrix:
        """The matrix that was solved. It is `repaired`, unless features describe the samples."""
        fit = self._fit
        return (
            fit.solved.whole() if fit.is_described else self._as_given(fit.solved, fit.is_changed)
        )

    def _as_given(self, source: MatrixSource, is_changed: bool) -> Matrix:
        is_sparse = self._fit.dataset.n_stored is not None and not is_changed
        return (as_csr if is_sparse else dense)(source.whole())

    def predict(self, X: ArrayLike | Sequence[str], *, names: bool = False) -> tuple[Array, Array]:
        """Return labels for new samples, and their distances from those clusters' subspaces.

        With `names`, the clusters' names come in place of the labels, and None in place of -1.
        """
        found = self._assign(X)
        return self._fit.names_of(found.labels) if names else found.labels, found.residuals

    def novelty(self, X: ArrayLike | Sequence[str]) -> Array:
        """Return, for each new sample, the share of the fitted ones that are less unusual.

        About a twentieth of ordinary samples are above 0.95. With `allow_noise`, `predict` gives
        those the label -1.
        """
        return self._assign(X).novelty

    def _assign(self, X: Any) -> Assignment:
        fit, new = self._fit, dataset_like(X, self._fit.dataset)
        with thread_budget(new.n_samples, new.n_features):
            found = fit.predict(new)
        for text in fit.warnings_about(new, found.novelty):
            warnings.warn(text, stacklevel=3)
        return found

    def questions(self, limit: int = 10) -> list[Question]:
        """Return the samples whose labels would help most. None of them is known."""
        if not isinstance(limit, int | np.integer) or limit < 1:
            raise InputError(f"limit must be a whole number from 1, not {limit!r}.")
        return self._fit.questions(limit)

    def revise(
        self,
        known_labels: Mapping[Any, Any] | ArrayLike | None = None,
        *,
        level: int | None = None,
        merge: Sequence[Sequence[str]] | None = None,
        split: Mapping[str, int | Literal["auto"]] | None = None,
        names: Mapping[str, str] | None = None,
        assign: Mapping[str, Sequence[int | str]] | None = None,
        release: Sequence[int | str] | None = None,
    ) -> "Clustering":
        """Return a new result with these edits. This one stays as it is."""
        given = {"known_labels": known_labels, "level": level, "merge": merge, "split": split}
        edits = self._fit.edits(given | {"names": names, "assign": assign, "release": release})
        fit = self._fit.revise(edits)
        return Clustering(fit, None if fit.is_first_job else self._first)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a model file, which `load` reads.

        It holds the samples too, so that it can be revised.
        """
        with written_whole(path) as file:
            file.writelines(self._fit.model_file().pieces())


def cluster(
    X: ArrayLike | Mapping[str, ArrayLike] | Sequence[str],
    *,
    callback: Callback | None = None,
    grid: Sequence[int] | None = None,
    variable: str | None = None,
    labels_variable: Hashable | None = None,
    known_labels: Mapping[Any, Any] | ArrayLike | None = None,
    known_variable: Hashable | None = None,
    text_column: Hashable | None = None,
    use_columns: Sequence[Hashable] | None = None,
    drop_columns: Sequence[Hashable] | None = None,
    categories: Sequence[Hashable] | None = None,
    layout: Layout | None = None,
    absent: Absent | None = None,
    follows: Clustering | str | os.PathLike[str] | None = None,
    **options: Any,
) -> Clustering:
    """Cluster the rows of X, of shape (n_samples, n_features), by the subspaces they lie in.

    X may be an array, a SciPy sparse matrix, a DataFrame of pandas or polars, an AnnData, a list of
    texts, or a dict of matrices that are views of the same samples. NaN, or a mask, marks a missing
    entry. With `image_shape`, it may be a stack of pictures, of shape (n_samples, height, width).

    `options` are those of the HTTP API, which `LowRankSubspaceClustering` describes. `callback`
    gets each `TraceRow` of the solve. `grid` is the (height, width) of a scene whose pixels are the
    samples. `variable` names the layer of an AnnData to take in place of its X.

    `use_columns` and `drop_columns` choose among a DataFrame's columns, and `categories` names
    those that hold codes. `text_column` names one whose texts are the samples. `layout` is "long"
    if each row is a sample, a feature and a value, and "pairs" if it links two samples. `absent`
    says what an entry of a long table is if it has no row.

    `labels_variable` is a column or annotation of true labels, which only score the result.
    `known_labels` steer it: they give classes by a sample's name or index, or as a list with None
    for unknown. `known_variable` is a partly filled column of those.

    `follows` is an earlier result, or its model file. Clusters that match its own keep their ids
    and names, and the result's `changes` says which do.
    """
    parsed = ScoredOptions.parse(options)
    reading = UploadOptions.parse({"layout": layout, "absent": absent})
    dataset = dataset_of(
        X,
        ColumnSelection(
            use_columns,
            drop_columns,
            categories,
            text=None if text_column is None else str(text_column),
        ),
        are_pictures=bool(parsed.image_shape) or parsed.features in ("wavelets", "encoder"),
        variable=variable,
        grid=grid,
        layout=reading.layout,
        absent=reading.absent,
        labels_variable=labels_variable,
        known_variable=known_variable,
        known_labels=known_labels,
    )
    job, observer = admit(dataset, parsed), Observer(callback) if callback else UNOBSERVED
    followed = None if follows is None else _followed(follows, dataset)
    return Clustering(Fit.run(Pipeline(job.dataset), job.options, observer, followed))


def _followed(model: Any, dataset: Dataset) -> Fit:
    if isinstance(model, str | os.PathLike):
        model = load(model)
    if not isinstance(model, Clustering):
        kind = type(model).__name__
        raise InputError(f"follows must be a result of `cluster` or a model file, not {kind}.")
    model._fit.require_same_features(dataset)
    return model._fit


def load(path: str | os.PathLike[str]) -> Clustering:
    """Read a model file. One that is damaged, too large or too new raises `InputError`."""
    with Path(path).open("rb") as file:
        return Clustering(Fit.load(file))
