"""The result document, as the API serves it, the client reads it and the command line prints it."""

from typing import Any, Self

from pydantic import Field, model_validator

from ladmap._documents import Document, Scores


class Seconds(Document):
    solve: float
    """The chosen solve."""
    cluster: float
    """All the other mathematics, the search for mu and n_clusters included."""


class Marker(Document):
    name: str
    effect: float
    """The cluster's mean less that of the rest, in standard deviations of the feature."""


class ClusterInfo(Document):
    size: int
    dimension: int
    markers: list[Marker] = Field(default_factory=list)
    """Up to 10 features or categories that set it apart, strongest first."""


class CountCandidate(Document):
    n_clusters: int
    gap_ratio: float


class Candidate(Document):
    mu: float
    rank: int
    affinity: str
    n_clusters: int
    score: float
    """With no labels. Higher is better, within one job."""
    chosen: bool
    weight: float | None = None
    """Its graph's share of the answer. Null in a result stored before graphs were blended."""


class Level(Document):
    n_clusters: int
    score: float
    """As a candidate's. Finer levels tend to score higher, so it does not rank them."""
    chosen: bool


class Repairs(Document):
    missing_entries: int = 0
    replaced_entries: int = 0
    rescaled_features: list[int] = Field(default_factory=list)
    repeated_samples: int = 0
    """Not counting the first of each group."""


class Summary(Document):
    """A result without its per-sample arrays."""

    n_clusters: int
    cluster_sizes: list[int]
    cluster_names: list[str] = Field(default_factory=list)
    """One for each label: its class or given name, or else a number as text."""
    clusters: list[ClusterInfo]
    levels: list[Level] = Field(default_factory=list)
    """From coarse to fine, each refining the one before. The array level_labels has them."""
    mu: float
    """It applies to samples of length 1 if `options` has normalize true."""
    mu_range: list[float] | None = None
    """Low and high: between them, Z is neither zero nor an exact fit of the matrix as solved."""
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
    candidates: list[Candidate] = Field(default_factory=list)
    """The partitions that were tried."""
    stability: float | None = None
    """From 0 to 1, how well other good cuts agree with the labels. The duality gap says
    nothing of the labels. Null, like mu_range, in a result stored before it was measured."""
    repairs: Repairs = Field(default_factory=Repairs)
    """What was done to the matrix before the solve."""
    view_weights: list[float] | None = None
    """Each view's share, in the order of the dataset's `views`. They sum to 1."""
    scores: Scores | None
    """Agreement with the true labels, if any were sent. Known samples are left out."""
    warnings: list[str]
    warning_codes: list[str] = Field(default_factory=list)
    """A stable code for each of the warnings."""
    seconds: Seconds

    @model_validator(mode="after")
    def _completed(self) -> Self:
        """A result that was stored without levels shows its one, and its labels as names."""
        self.options = {"treat_as": "points"} | self.options
        self.cluster_names = self.cluster_names or [*map(str, range(self.n_clusters))]
        if not self.levels:
            score = next((each.score for each in self.candidates if each.chosen), 0.0)
            self.levels = [Level(n_clusters=self.n_clusters, score=score, chosen=True)]
        return self

    def with_reader_warnings(self, warnings: list[str]) -> Self:
        """What the reader said of the file comes first."""
        warnings = [each for each in warnings if each not in self.warnings]
        codes = ["reader"] * len(warnings) + self.warning_codes
        return self.model_copy(
            update={"warnings": warnings + self.warnings, "warning_codes": codes}
        )


class ResultDocument(Summary):
    labels: list[int]
    names: list[str] | None
    """The samples' names, if the uploaded file had them."""
