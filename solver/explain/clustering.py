"""The answer that users get."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from solver.base.about import NOTHING, Column
from solver.base.errors import InputError
from solver.base.linalg import Array
from solver.base.notices import HasNotices, Notice
from solver.base.sparse import Matrix, as_csr
from solver.base.threads import thread_budget
from solver.choose.choice import Level
from solver.choose.count import CountCandidate
from solver.explain.answer import Tried
from solver.explain.blocks import repaired_blocks
from solver.explain.markers import Features, Marker
from solver.explain.revision import Described, Material, revised
from solver.explain.scoring import Scores, scores
from solver.explain.subspaces import Subspace
from solver.graph.affinity import DENSE, abs_graph, power_graph
from solver.graph.neighbours import Graph
from solver.lrr.solution import LrrSolution
from solver.prepare.mending import Mended, Repairs
from solver.steer.edits import Edits
from solver.steer.known import as_option
from solver.steer.questions import Question, questions
from solver.table.given import take_like


@dataclass(frozen=True)
class Clustering(HasNotices):
    """Labels count from 0 by first appearance, or are -1 for a stray or an empty sample.

    `level_labels` has a column for each of `levels`. `options` has every `auto` resolved.
    """

    solution: LrrSolution
    eigenvalues: Array
    n_clusters_candidates: list[CountCandidate]
    candidates: list[Tried]
    stability: float
    mu_range: tuple[float, float]
    seconds: float
    _described: Described = field(repr=False)
    _material: Material = field(repr=False)
    _mended: Mended = field(repr=False)
    _graph: Graph | None = field(repr=False)
    _landmarks: Array = field(repr=False)
    _total_length: float = field(repr=False)
    _truth: Array | None = field(default=None, repr=False)
    _upload: Features | None = field(default=None, repr=False)
    _given_sparse: bool = field(default=False, repr=False)
    labels: Array = field(init=False)
    cluster_names: list[str] = field(init=False)
    levels: list[Level] = field(init=False)
    level_labels: Array = field(init=False)
    subspaces: list[Subspace] = field(init=False)
    outlier_scores: Array = field(init=False)
    confidence: Array = field(init=False)
    notices: list[Notice] = field(init=False)
    options: dict[str, Any] = field(init=False)
    repairs: Repairs = field(init=False)
    names: list[str] | None = field(init=False, repr=False)
    scores: Scores | None = field(init=False)

    def __post_init__(self) -> None:
        described, grouping, names = self._described, self._described.grouping, self._material.names
        labels, truth = np.ascontiguousarray(grouping.clusters.labels, np.intp), self._truth
        vars(self).update(
            labels=labels,
            cluster_names=grouping.clusters.names,
            levels=grouping.levels,
            level_labels=grouping.level_labels,
            subspaces=described.model.subspaces,
            outlier_scores=described.outlier_scores,
            confidence=described.confidence,
            notices=described.notices,
            options=self._material.options.model_dump() | as_option(grouping.known, names),
            repairs=self._mended.repairs,
            names=names,
            scores=None if truth is None else Scores(**scores(truth, labels, described.unscored)),
        )

    @property
    def n_clusters(self) -> int:
        return len(self.subspaces)

    @cached_property
    def markers(self) -> list[list[Marker]]:
        """For each cluster, up to 10 features that set it apart, strongest first."""
        assert self._upload
        return self._upload.markers(self.labels, self.options["treat_as"])

    @property
    def view_weights(self) -> list[float] | None:
        """Each view's share, in their order."""
        return self._mended.form.view_weights

    @property
    def columns(self) -> Sequence[Column]:
        """Of a DataFrame that holds more than numbers."""
        return self._upload.about.columns if self._upload else ()

    @property
    def repaired(self) -> Matrix:
        """The mended matrix, in the units of X. It is sparse if X was, and had no holes.

        Counts, distances and views give the components that were solved.
        """
        if self._given_sparse and not self._mended.is_changed:
            return as_csr(self._mended.units.undo(self._mended.X[self._mended.places]))
        return np.vstack(list(repaired_blocks(self._mended)))

    def _affinity_matrix(self) -> scipy.sparse.csr_array:
        """The graph that was cut, on all samples. One that was no node of it has no links."""
        graph, rows = self._graph, self._landmarks
        if (kind := self.options["affinity"]) == "abs":
            graph = abs_graph(self.solution, rows)
        elif kind in DENSE:
            graph = power_graph(self._described.model.landmarks, kind)
        links, n = scipy.sparse.coo_array((1, 1) if graph is None else graph), len(self.labels)
        return scipy.sparse.csr_array((links.data, (rows[links.row], rows[links.col])), (n, n))

    def predict(self, X: ArrayLike, *, names: bool = False) -> tuple[Array, Array]:
        """Labels for new samples, and their distances from those clusters' subspaces.

        With `names`, the clusters' names come in place of the labels, and None in place of -1.
        """
        matrix = self._like_the_upload(X)
        with thread_budget(*matrix.shape):
            labels, residuals = self._described.model.predict(matrix)
        return np.array([*self.cluster_names, None])[labels] if names else labels, residuals

    def _like_the_upload(self, X: Any) -> Matrix:
        return take_like(X, self._upload.about if self._upload else NOTHING)

    def questions(self, limit: int = 10) -> list[Question]:
        """The samples whose labels would help most. None of them is known."""
        if not isinstance(limit, int | np.integer) or limit < 1:
            raise InputError(f"limit must be a whole number from 1, not {limit!r}.")
        return questions(self._described.grouping, self._material.network, self.names, limit)

    def revise(
        self,
        known_labels: Mapping[Any, Any] | ArrayLike | None = None,
        *,
        level: int | None = None,
        merge: Sequence[Sequence[str]] | None = None,
        split: Mapping[str, int | Literal["auto"]] | None = None,
        names: Mapping[str, str] | None = None,
    ) -> "Clustering":
        """A new result with these edits. This one stays as it is, and only a split solves again."""
        given = {"known_labels": known_labels, "level": level, "merge": merge, "split": split}
        edits = Edits.parse(given | {"names": names}, len(self.labels), self.names)
        grouping = self._described.grouping
        edits.check(grouping.clusters, grouping.known, [each.n_clusters for each in self.levels])
        started, described = time.perf_counter(), revised(self._described, edits, self._material)
        count = {"n_clusters": len(described.model.subspaces)}
        material = replace(self._material, options=self._material.options.model_copy(update=count))
        seconds = time.perf_counter() - started
        return replace(self, _described=described, _material=material, seconds=seconds)
