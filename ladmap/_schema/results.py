"""The documents that describe a job's result, its questions and its predictions."""

from typing import Any, Literal, Self, TypeAlias, get_args

from pydantic import Field, model_validator

from ladmap._schema.document import Document, Record

# These have a row for each sample. A result holds them, and a revision has its own.
SampleArray: TypeAlias = Literal["labels", "level_labels", "outlier_scores", "confidence"]
ArrayName: TypeAlias = Literal[
    SampleArray,
    "U",
    "s",
    "V",
    "E",
    "bases",
    "offsets",
    "repaired",
    "label_map",
    "features",
    "map",
    "low_rank",
    "sparse",
]
SAMPLE_ARRAYS: tuple[SampleArray, ...] = get_args(SampleArray)
Source: TypeAlias = Literal["solved", "approximate", "samples"]


class Scores(Record):
    accuracy: float
    nmi: float
    ari: float


class TraceRow(Record):
    """One iteration of a solve. A figure that was not computed is null. The last row has all."""

    iteration: int
    objective: float
    duality_gap: float | None
    """Proven. Null in an iteration that attempted no proof."""
    estimated_gap: float | None
    """The cheaper figure that decides when to attempt one."""
    feasibility: float
    change: float
    beta: float
    rank: int
    seconds: float
    """Counted from the start of the solve."""


class Seconds(Document):
    solve: float
    """The chosen solve."""
    cluster: float
    """All the other mathematics, the search for mu and n_clusters included."""


class Marker(Record):
    name: str
    effect: float
    """The cluster's mean less that of the rest, in standard deviations of the feature."""

    mean: float | None = None
    """The feature's mean in the cluster, as it was uploaded, or the share for a category or a
    word. Null, like `rest`, in an older result."""

    rest: float | None = None
    """The same, among the samples of the other clusters."""

    phrase: str = ""
    """The marker in words, such as "Body mass 5,076 g, against 3,710"."""

    @model_validator(mode="after")
    def _with_phrase(self) -> Self:
        self.phrase = self.phrase or f"{self.name} {self.effect:+.1f} standard deviations"
        return self


class ClusterInfo(Document):
    size: int
    dimension: int
    markers: list[Marker] = Field(default_factory=list)
    """Up to 10 features or categories that set it apart, strongest first."""

    examples: list[int] = Field(default_factory=list)
    """The indices of three typical members, or of all if it has fewer."""


class CountCandidate(Record):
    n_clusters: int
    gap_ratio: float
    """How much harder the graphs would be to cut once more, on average."""


class Candidate(Record):
    """A partition that was tried. If its `source` is samples, it repeats the job's mu and rank."""

    mu: float
    rank: int
    affinity: str
    n_clusters: int
    score: float
    """With no labels. Higher is better, within one job."""
    chosen: bool
    weight: float | None = None
    """Its graph's share of the answer. Null in a result stored before graphs were blended."""
    source: Source | None = None
    """What its graph was made from: the solved and certified Z, a closed-form approximation of Z,
    or the samples with no Z. The blend has the source with the most weight. It is null in an older
    result that does not show which."""


class FeaturesTried(Record):
    features: str
    stability: float
    """Of its clusters before the solve. It is 0 if they were one cluster."""
    score: float | None = None
    """The highest wins, unless known labels favour another. Null in an older result."""

    chosen: bool


class Encoder(Record):
    """The pretrained model that described the samples."""

    name: str
    revision: str
    """The hub's commit or, for a folder, the beginning of `sha256`."""

    sha256: str
    """Of its files. New samples need a model with the same."""

    pooling: Literal["mean", "first", "max", "last", "own"] | None = None
    """How its last states became one vector. Null, like `length`, in an older result, which took
    the mean of a text's first 256 tokens, or a picture's first token."""

    length: int | None = Field(default=None, ge=1, le=4096)
    """The most tokens of a text that it read."""

    prefix: str = ""
    """What it wants in front of each text."""


class Level(Record):
    n_clusters: int
    score: float
    """As a candidate's. Finer levels tend to score higher, so it does not rank them."""
    chosen: bool


class Repairs(Record):
    missing_entries: int = 0
    replaced_entries: int = 0
    rescaled_features: list[int] = Field(default_factory=list)
    repeated_samples: int = 0
    """Not counting the first of each group."""


class Changes(Document):
    """The names of clusters, against those of the job that this one follows."""

    kept: list[str]
    new: list[str]
    gone: list[str]


class Summary(Document):
    """A result without its per-sample arrays."""

    n_clusters: int
    cluster_sizes: list[int]
    cluster_names: list[str] = Field(default_factory=list)
    """One for each label: its class or given name, or else a number as text."""
    cluster_ids: list[int] = Field(default_factory=list)
    """One for each label. A cluster keeps its id, and so its colour, through every revision."""

    clusters: list[ClusterInfo]
    levels: list[Level] = Field(default_factory=list)
    """From coarse to fine, each refining the one before. The array level_labels has them."""
    mu: float
    """It applies to samples of length 1 if `options` has normalize true."""
    mu_range: list[float] | None = None
    """Low and high: between them, Z is neither zero nor an exact fit of the matrix as solved.
    Only the model lrr has it."""
    options: dict[str, Any]
    """Every auto resolved. Submitting these again gives the same labels."""
    converged: bool
    iterations: int
    objective: float
    duality_gap: float
    rank: int
    """Of Z. For a sparse Z it is the structural rank: the most that its entries allow."""
    nonzeros: int | None = None
    """The number of entries of a sparse Z."""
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
    features_tried: list[FeaturesTried] = Field(default_factory=list)
    """The descriptions of the samples that competed, if there were several."""

    are_texts: bool = False
    """Whether the samples are texts. The markers are then words."""

    changes: Changes | None = None
    """Null unless the job follows another."""

    encoder: Encoder | None = None
    scores: Scores | None
    """Agreement with the true labels, if any were sent. Known samples are left out."""
    warnings: list[str]
    warning_codes: list[str] = Field(default_factory=list)
    """A stable code for each of the warnings."""
    seconds: Seconds

    @property
    def has_telling_markers(self) -> bool:
        """Whether people can read the markers. Single pixels, or steps of a rhythm, say nothing."""
        features = self.options.get("features", "raw")
        return self.are_texts or not (features != "raw" or self.options.get("image_shape"))

    def with_reader_warnings(self, warnings: list[str]) -> Self:
        """What the reader said of the file comes first."""
        warnings = [each for each in warnings if each not in self.warnings]
        codes = ["reader"] * len(warnings) + self.warning_codes
        return self.model_copy(
            update={"warnings": warnings + self.warnings, "warning_codes": codes}
        )


class ResultDocument(Summary):
    labels: list[int] = Field(default_factory=list)
    """With labels=false it is left out, as `names` is."""
    names: list[str] | None = None
    """The samples' names, if the uploaded file had them."""

    assigned: list[int] = Field(default_factory=list)
    """The samples that `assign` has moved, and that stay where they are."""
    given_names: list[str] = Field(default_factory=list)
    """Those of the `cluster_names` that a user has chosen. The others are only numbered."""


class SampleNames(Document):
    names: list[str] | None
    """Null if the uploaded file had none."""


class Question(Record):
    sample: int
    """Its index, from 0."""
    name: str | None
    label: int
    reason: str


class Questions(Document):
    items: list[Question]


class Prediction(Document):
    labels: list[int]
    names: list[str | None] = Field(default_factory=list)
    """The name of each sample's cluster. Null for the label -1."""
    cluster_names: list[str] = Field(default_factory=list)
    """One for each label, as in the result."""
    residuals: list[float]
    """Each sample's distance from its cluster's subspace, in the units of the data."""

    novelty: list[float] = Field(default_factory=list)
    """From 0 to 1: the share of the fitted samples that are less unusual than this one."""

    nearest: list[int] = Field(default_factory=list)
    """The index of a fitted sample that is most like it, or -1 if nothing is known of it."""
    warnings: list[str]
    job_id: str | None = None
    """The job whose clusters these are."""
