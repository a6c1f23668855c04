"""The scikit-learn face of `cluster`."""

import warnings
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import (
    BaseEstimator,
    ClassNamePrefixFeaturesOutMixin,
    ClusterMixin,
    TransformerMixin,
)
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted, check_random_state, validate_data

from solver.base.frames import is_annotated, is_frame, is_views, match_features, names_on
from solver.base.linalg import Array
from solver.base.options import Affinity, SolverName, TreatAs
from solver.explain.markers import Marker
from solver.pipeline import cluster
from solver.table.given import holds_numbers


class LowRankSubspaceClustering(
    ClassNamePrefixFeaturesOutMixin, TransformerMixin, ClusterMixin, BaseEstimator
):
    """Cluster samples by the low-dimensional subspaces that they lie in.

    The parameters are the options of `ladmap.cluster`, with `random_state` for `seed`.

    Attributes
    ----------
    labels_, outlier_scores_, confidence_ : ndarray of shape (n_samples,)
    n_clusters_ : int
    cluster_names_ : list of str
    levels_ : list of Level
    level_labels_ : ndarray of shape (n_samples, n_levels)
    mu_, stability_ : float
    n_iter_ : int
    subspaces_ : list of Subspace
    markers_ : list of list of Marker
    view_weights_ : list of float, or None
    affinity_matrix_ : sparse array of shape (n_samples, n_samples)
        The graph that was cut. A repeated sample, or one that was left to vote, has no links.
    feature_names_in_ : ndarray of str
        If X was a DataFrame. Later frames may have these columns in any order.
    clustering_ : Clustering
        Everything else: the factors of Z, the trace, the duality gap and the warnings.
    """

    def __init__(
        self,
        n_clusters: int | Literal["auto"] = "auto",
        *,
        mu: float | Literal["auto"] = "auto",
        treat_as: TreatAs | None = None,
        batch: str | ArrayLike | None = None,
        normalize: bool | None = None,
        repair: bool | None = None,
        affine: bool = False,
        spatial: int | Literal["auto"] = 1,
        affinity: Affinity | Literal["auto"] = "auto",
        refine: bool | None = None,
        allow_noise: bool = False,
        solver: SolverName = "ladmap",
        tol: float = 1e-4,
        max_iter: int = 1000,
        random_state: int | np.random.RandomState | None = 0,
    ) -> None:
        self.n_clusters = n_clusters
        self.mu = mu
        self.treat_as = treat_as
        self.batch = batch
        self.normalize = normalize
        self.repair = repair
        self.affine = affine
        self.spatial = spatial
        self.affinity = affinity
        self.refine = refine
        self.allow_noise = allow_noise
        self.solver = solver
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: Any = None, *, known_labels: Any = None) -> Self:
        """Cluster X of shape (n_samples, n_features). `y` is ignored.

        `known_labels` gives classes by a sample's name or index, or as a list with None if unknown.
        """
        X = self._checked(X, reset=True)
        options = self.get_params()
        seed = options.pop("random_state")
        if not isinstance(seed, int | np.integer):
            seed = check_random_state(seed).randint(2**31 - 1)
        self.clustering_ = result = cluster(X, seed=int(seed), known_labels=known_labels, **options)
        self.labels_ = result.labels
        self.view_weights_ = result.view_weights
        self.n_clusters_ = result.n_clusters
        self.cluster_names_ = result.cluster_names
        self.levels_, self.level_labels_ = result.levels, result.level_labels
        self.mu_ = result.solution.mu
        self.stability_ = result.stability
        self.n_iter_ = result.solution.iterations
        self.subspaces_ = result.subspaces
        self.outlier_scores_ = result.outlier_scores
        self.confidence_ = result.confidence
        for code, message in result.notices:
            category = ConvergenceWarning if code == "not_converged" else UserWarning
            warnings.warn(message, category, stacklevel=2)
        return self

    def predict(self, X: ArrayLike) -> Array:
        """Assign each row of X to a cluster, with no new solve."""
        check_is_fitted(self)
        X = self._checked(X, reset=False)
        return self.clustering_.predict(X)[0]

    def transform(self, X: ArrayLike) -> Array:
        """The distance from each row of X to each cluster's subspace."""
        check_is_fitted(self)
        matrix = self.clustering_._like_the_upload(self._checked(X, reset=False))
        return self.clustering_._described.model.distances(matrix)

    def score(self, X: ArrayLike, y: Any = None) -> float:
        """Minus the mean squared distance to the assigned subspaces. `y` is ignored.

        As that of k-means, it favours more clusters: compare equal numbers of them.
        """
        check_is_fitted(self)
        return -float(np.mean(self.clustering_.predict(self._checked(X, reset=False))[1] ** 2))

    @property
    def affinity_matrix_(self) -> Any:
        check_is_fitted(self)
        return self.clustering_._affinity_matrix()

    @property
    def markers_(self) -> list[list[Marker]]:
        check_is_fitted(self)
        return self.clustering_.markers

    @property
    def _n_features_out(self) -> int:
        return self.n_clusters_

    def _checked(self, X: Any, *, reset: bool) -> Any:
        """scikit-learn's checks, for what holds only numbers. A frame keeps its names."""
        if is_views(X) or is_annotated(X):
            return X
        if is_frame(X) and (not holds_numbers(X) or (not reset and self.clustering_.columns)):
            return validate_data(self, X, skip_check_array=True) if reset else X
        fitted = [] if reset else list(getattr(self, "feature_names_in_", ()))
        if order := match_features(fitted, names_on(X, 1)):
            X = X.iloc[:, order]
        X = X.astype(float).filled(np.nan) if np.ma.is_masked(X) else X
        allowed = {"accept_sparse": "csr", "ensure_all_finite": "allow-nan"}
        checked = validate_data(self, X, dtype=np.float64, reset=reset, **allowed)
        return X if reset and is_frame(X) else checked

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.input_tags.allow_nan = True
        return tags
