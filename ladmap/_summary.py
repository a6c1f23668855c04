"""The result document, as the API serves it, the client reads it and the command line prints it."""

from typing import Any

from ladmap._documents import Document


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
