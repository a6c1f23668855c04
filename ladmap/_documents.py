"""Datasets, jobs and traces, as the API serves them and the client reads them."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any, Literal, TypeAlias

from pydantic import BaseModel, ConfigDict, Field

Status: TypeAlias = Literal["queued", "running", "succeeded", "failed", "cancelled"]
UNFINISHED = ("queued", "running")
ArrayName: TypeAlias = Literal[
    "labels",
    "outlier_scores",
    "confidence",
    "U",
    "s",
    "V",
    "E",
    "bases",
    "offsets",
    "repaired",
    "label_map",
    "level_labels",
]


class Document(BaseModel):
    model_config = ConfigDict(from_attributes=True, use_attribute_docstrings=True)


class Column(Document):
    name: str
    role: Literal["id", "number", "category", "vector", "date", "text"]
    used: bool


class View(Document):
    name: str
    n_features: int


class DatasetDocument(Document):
    id: str
    name: str
    n_samples: int
    n_features: int
    n_missing: int = 0
    n_stored: int | None = None
    """The entries of a sparse matrix. Null for a dense one."""
    sha256: str
    """Of the file as it was sent."""
    format: str
    variable: str | None
    shape: list[int]
    """Of the array as it was read."""
    sample_axes: list[int]
    grid: list[int] | None = None
    """Height and width, if two axes count the samples."""
    columns: list[Column] | None = None
    """Of a table. With over 1,000, the numbers that are used are not listed."""
    views: list[View] | None = None
    """If there are several. They lie side by side in the matrix."""
    warnings: list[str]
    """All that the reader skipped or guessed."""
    created_at: datetime


class DatasetPage(Document):
    items: list[DatasetDocument]
    next_cursor: str | None


class Sighting(Document):
    """Only a candidate from Z has a mu and a rank."""

    affinity: str
    n_clusters: int
    mu: float | None
    rank: int | None
    score: float | None


class Progress(Document):
    stage: str
    iteration: int
    duality_gap: float | None
    """An estimate while the job runs, and the proven figure once it has succeeded."""
    fraction: float = 0
    """From 0 to 1, a rough share of the work done. It never falls."""
    candidates: list[Sighting] = Field(default_factory=list)
    """The partitions tried so far, while the job runs."""


class Scores(Document):
    accuracy: float
    nmi: float
    ari: float


class Outcome(Document):
    """The main figures of a result. All are null until there is one."""

    mu: float | None = None
    n_clusters: int | None = None
    rank: int | None = None
    objective: float | None = None
    stability: float | None = None
    scores: Scores | None = None
    seconds: float | None = None
    warning_codes: list[str] = Field(default_factory=list)

    @classmethod
    def of(cls, summary: Mapping[str, Any]) -> "Outcome":
        return cls.model_validate({**summary, "seconds": sum(summary["seconds"].values())})


class JobError(Document):
    code: str
    detail: str


class JobDocument(Document):
    id: str
    status: Status
    dataset: DatasetDocument
    options: dict[str, Any]
    progress: Progress
    attempts: int
    error: JobError | None
    outcome: Outcome | None = None
    experiment_id: str | None = None
    parent_id: str | None = None
    """The job that this one revises. That may since have been deleted."""
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None


class JobPage(Document):
    items: list[JobDocument]
    next_cursor: str | None


class TraceItem(Document):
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


class TracePage(Document):
    items: list[TraceItem]
    next_after: int | None
    """The next request's `after`. Null once the job has finished and no rows are left."""
    attempt: int
    """A new attempt starts the trace again from iteration 1."""


class Question(Document):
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
    warnings: list[str]
