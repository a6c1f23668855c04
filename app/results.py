"""The result document, as the API serves it, the client reads it and the command line prints it."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from app.documents import Document

if TYPE_CHECKING:
    from solver.linalg import Array
    from solver.pipeline import Clustering


class Seconds(Document):
    solve: float
    """The chosen solve."""
    cluster: float
    """All the other mathematics, the search for mu and n_clusters included."""


class ClusterInfo(Document):
    size: int
    dimension: int


class CountCandidate(Document):
    n_clusters: int
    gap_ratio: float


class Scores(Document):
    accuracy: float
    nmi: float
    ari: float


class Summary(Document):
    """A result without its per-sample arrays."""

    n_clusters: int
    cluster_sizes: list[int]
    clusters: list[ClusterInfo]
    mu: float
    options: dict[str, Any]
    """Every auto resolved. Submitting these again gives the same labels."""
    converged: bool
    iterations: int
    objective: float
    duality_gap: float
    rank: int
    eigenvalues: list[float]
    """The smallest of the chosen graph's normalised Laplacian."""
    n_clusters_candidates: list[CountCandidate]
    """With n_clusters=auto, the choice and its runners-up."""
    scores: Scores | None
    """Agreement with the true labels, if any were sent."""
    warnings: list[str]
    seconds: Seconds


class ResultDocument(Summary):
    labels: list[int]
    names: list[str] | None
    """The samples' names, if the uploaded file had them."""


def summarise(clustering: "Clustering", true_labels: "Array | None") -> Summary:
    from solver.scoring import scores  # Not at the top, as the client needs no scikit-learn.

    solution = clustering.solution
    return Summary(
        n_clusters=clustering.n_clusters,
        cluster_sizes=[each.size for each in clustering.subspaces],
        clusters=[ClusterInfo.model_validate(each) for each in clustering.subspaces],
        mu=solution.mu,
        options=clustering.options,
        converged=solution.converged,
        iterations=solution.iterations,
        objective=solution.objective,
        duality_gap=solution.duality_gap,
        rank=solution.rank,
        eigenvalues=clustering.eigenvalues.tolist(),
        n_clusters_candidates=[
            CountCandidate(**asdict(each)) for each in clustering.n_clusters_candidates
        ],
        scores=None if true_labels is None else Scores(**scores(true_labels, clustering.labels)),
        warnings=clustering.warnings,
        seconds=Seconds(
            solve=solution.seconds, cluster=max(0, clustering.seconds - solution.seconds)
        ),
    )
