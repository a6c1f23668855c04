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

from ladmap._frames import as_texts, is_anndata, is_frame, is_views
from ladmap._schema.options import Affinity, Features, ModelName, SolverName, TreatAs
from ladmap._schema.results import Marker
from solver.algebra.linalg import Array
from solver.algebra.validation import is_tall_array
from solver.dataset import dataset_like
from solver.library import cluster


class LowRankSubspaceClustering(
    ClassNamePrefixFeaturesOutMixin, TransformerMixin, ClusterMixin, BaseEstimator
):
    """Cluster samples by the low-dimensional subspaces that they lie in.

    It finds the low-rank representation Z of Liu, Lin and Yu [1]_ by LADMAP [2]_, and proves how
    near to optimal Z is. Graphs made from Z and from the samples are then cut by spectral
    clustering, and their consensus gives the labels.

    Parameters
    ----------
    n_clusters : int or "auto", default="auto"
        The number of clusters. "auto" estimates it.
    min_clusters : int, default=None
        The fewest clusters that "auto" may find.
    max_clusters : int, default=None
        The most clusters that "auto" may find.
    mu : float or "auto", default="auto"
        The weight of the error term in ``|Z|_* + mu |E|_{2,1}``. A larger one fits the samples
        more closely, and gives Z a higher rank. "auto" chooses it without labels.
    model : {"lrr", "lrr-l1", "lsr", "ssc", "ssc-l1", "ensc", "rpca"}, default="lrr"
        The problem to solve: low-rank representation, the same with sparse errors, least squares
        regression, sparse subspace clustering, that with sparse errors, the elastic net, or robust
        PCA. With any but "lrr", the labels come from that model's graph alone.
    l1_ratio : float, default=None
        For "ensc", the share of the penalty that makes Z sparse. None is 0.9.
    noise_level : float or "auto", default=None
        For "rpca", the standard deviation of dense noise. None allows for none.
    baseline : bool, default=False
        Whether to run the model as its authors do, with their preparation, `mu` and graph.
    treat_as : {"auto", "points", "table", "counts", "distances", "similarities"}, default=None
        What the numbers are, which decides how they are prepared. None is "auto" if `mu` is
        "auto", and otherwise "points".
    features : {"auto", "raw", "wavelets", "filters", "encoder"}, default=None
        How to describe the samples before the solve: "wavelets" for pictures, "filters" for series,
        and a pretrained "encoder" for texts and photos. "auto" lets those that suit the samples
        compete with the "raw" numbers. None is "auto" if `mu` is "auto", and otherwise "raw".
    image_shape : str or tuple of int, default=None
        The height and width of the pictures that the rows of X are. None recognises them.
    batch : str or array-like of shape (n_samples,), default=None
        Each sample's batch, or the column or annotation that holds it. What differs between
        batches is removed before clustering.
    normalize : bool, default=None
        Whether to scale each sample to length 1 first. None does so only if `mu` is "auto".
    repair : bool, default=None
        Whether to repair gross errors, mixed units and repeated samples. None does so only if
        `mu` is "auto". Missing values are always imputed.
    affine : bool, default=False
        Whether the subspaces need not pass through the origin, as with motion tracks.
    spatial : int or "auto", default=1
        The odd width of the window in which consecutive samples inform each other. 1 is off.
    window : int or "auto", default=None
        If the rows of X are the moments of one recording, how many of them describe each.
    affinity : str, default="auto"
        The graph to cut. "blend" is the consensus of all of them. "knn", "power", "steep" and
        "abs" are made from Z, and "cosine", "root", "euclidean" and "mixture" from the samples.
        "auto" is "blend" if `mu` is "auto", and otherwise the best graph of Z.
    refine : bool, default=None
        Whether to try to improve on the first cut. None does so if `affinity` is "auto" or "blend".
    allow_noise : bool, default=False
        Whether samples that belong to no cluster get the label -1.
    solver : str, default="ladmap"
        "ladmap" is the quick one. "paper-accelerated", "paper-standard", "ladm", "adm" and "apg"
        run as [2]_ published them, for comparison.
    tol : float, default=1e-4
        The relative duality gap at which the solve stops.
    max_iter : int, default=1000
        The most iterations of the solve.
    random_state : int, RandomState instance or None, default=0
        The seed. An int gives the same labels on every run.

    Attributes
    ----------
    labels_ : ndarray of shape (n_samples,)
        Each sample's cluster, from 0, or -1 for a noise point or a sample with no known entry.
    outlier_scores_ : ndarray of shape (n_samples,)
        From 0 to 1, the share of each sample that the rest of its cluster cannot explain.
    confidence_ : ndarray of shape (n_samples,)
        From 0 to 1, the share of each sample's neighbours that have its label.
    n_clusters_ : int
        The number of clusters that were found.
    cluster_names_ : list of str
        Each cluster's known class, or else its label as text.
    levels_ : list of Level
        Coarser and finer partitions, each of which refines the one before.
    level_labels_ : ndarray of shape (n_samples, n_levels)
        The labels at each level.
    mu_ : float
        The weight that was used.
    stability_ : float
        From 0 to 1, how well other good partitions agree with the labels.
    n_iter_ : int
        The iterations of the solve.
    subspaces_ : list of Subspace
        Each cluster's basis and offset, in the units of X.
    markers_ : list of list of Marker
        The features that set each cluster apart.
    view_weights_ : list of float, or None
        Each view's share, if X was a dict of views.
    affinity_matrix_ : sparse array of shape (n_samples, n_samples)
        The graph that was cut. Of over 5,000 samples, only a few thousand have links in it.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of str
        Their names, if X was a DataFrame. Later frames may have these columns in any order.
    clustering_ : Clustering
        What `ladmap.cluster` returns, with the factors of Z, the trace and the duality gap.

    References
    ----------
    .. [1] G. Liu, Z. Lin and Y. Yu, "Robust subspace segmentation by low-rank representation",
       ICML 2010.
    .. [2] Z. Lin, R. Liu and Z. Su, "Linearized alternating direction method with adaptive
       penalty for low-rank representation", NIPS 2011.
    """

    def __init__(
        self,
        n_clusters: int | Literal["auto"] = "auto",
        *,
        min_clusters: int | None = None,
        max_clusters: int | None = None,
        mu: float | Literal["auto"] = "auto",
        model: ModelName = "lrr",
        l1_ratio: float | None = None,
        noise_level: float | Literal["auto"] | None = None,
        baseline: bool = False,
        treat_as: TreatAs | None = None,
        features: Features | Literal["auto"] | None = None,
        image_shape: str | tuple[int, ...] | None = None,
        batch: str | ArrayLike | None = None,
        normalize: bool | None = None,
        repair: bool | None = None,
        affine: bool = False,
        spatial: int | Literal["auto"] = 1,
        window: int | Literal["auto"] | None = None,
        affinity: Affinity | Literal["auto"] = "auto",
        refine: bool | None = None,
        allow_noise: bool = False,
        solver: SolverName = "ladmap",
        tol: float = 1e-4,
        max_iter: int = 1000,
        random_state: int | np.random.RandomState | None = 0,
    ) -> None:
        self.n_clusters = n_clusters
        self.min_clusters = min_clusters
        self.max_clusters = max_clusters
        self.mu = mu
        self.model = model
        self.l1_ratio = l1_ratio
        self.noise_level = noise_level
        self.baseline = baseline
        self.treat_as = treat_as
        self.features = features
        self.image_shape = image_shape
        self.batch = batch
        self.normalize = normalize
        self.repair = repair
        self.affine = affine
        self.spatial = spatial
        self.window = window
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
        for stale in ("n_features_in_", "feature_names_in_"):
            self.__dict__.pop(stale, None)
        X = self._checked(X, reset=True)
        options = self.get_params()
        seed = options.pop("random_state")
        if not isinstance(seed, int | np.integer):
            seed = check_random_state(seed).randint(2**31 - 1)
        self.clustering_ = result = cluster(X, seed=int(seed), known_labels=known_labels, **options)
        self.__dict__.setdefault("n_features_in_", result._fit.dataset.n_features)
        self.labels_ = result.labels
        self.view_weights_ = result.view_weights
        self.n_clusters_ = result.n_clusters
        self.cluster_names_ = result.cluster_names
        self.levels_, self.level_labels_ = result.levels, result.level_labels
        self.mu_ = result.mu
        self.stability_ = result.stability
        self.n_iter_ = result.iterations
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
        return self.clustering_.predict(self._checked(X, reset=False))[0]

    def novelty(self, X: ArrayLike) -> Array:
        """Return, for each row of X, the share of the fitted samples that are less unusual."""
        check_is_fitted(self)
        return self.clustering_.novelty(self._checked(X, reset=False))

    def transform(self, X: ArrayLike) -> Array:
        """Return the distance from each row of X to each cluster's subspace."""
        check_is_fitted(self)
        fit = self.clustering_._fit
        return fit.distances(dataset_like(self._checked(X, reset=False), fit.dataset))

    def score(self, X: ArrayLike, y: Any = None) -> float:
        """Return minus the mean squared distance to the assigned subspaces. `y` is ignored.

        Like the score of k-means, it favours more clusters, so compare equal numbers of them.
        """
        check_is_fitted(self)
        return -float(np.mean(self.clustering_.predict(self._checked(X, reset=False))[1] ** 2))

    @property
    def affinity_matrix_(self) -> Any:
        check_is_fitted(self)
        return self.clustering_._fit.affinity_matrix()

    @property
    def markers_(self) -> list[list[Marker]]:
        check_is_fitted(self)
        return self.clustering_.markers

    @property
    def _n_features_out(self) -> int:
        return self.n_clusters_

    def _checked(self, X: Any, *, reset: bool) -> Any:
        """Make scikit-learn's checks. A frame stays one, so that its columns get their roles."""
        if is_views(X) or is_anndata(X) or as_texts(X) is not None:
            return X
        titles = list(getattr(self, "feature_names_in_", ()))
        if is_frame(X):
            is_foreign = titles and {*titles}.isdisjoint(map(str, X.columns))
            return (
                validate_data(self, X, reset=reset, skip_check_array=True)
                if reset or is_foreign
                else X
            )
        X = X.astype(float).filled(np.nan) if np.ma.is_masked(X) else X
        allowed = {"accept_sparse": "csr", "ensure_all_finite": "allow-nan"}
        if is_tall_array(X):  # It is checked in blocks, and may be mapped from a file.
            validate_data(self, X, reset=reset, skip_check_array=True)
        else:
            X = validate_data(self, X, dtype=np.float64, reset=reset, **allowed)
        # An array of all the fitted frame's columns may have some, such as an id, that were unused.
        used = self.clustering_._fit.dataset.feature_names if titles else None
        return X[:, [*map(titles.index, used)]] if used and {*used} < {*titles} else X

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.input_tags.allow_nan = True
        return tags
