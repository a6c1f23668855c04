"""The documents that describe a job and its progress."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any, Literal, TypeAlias

from pydantic import Field

from ladmap._schema.datasets import DatasetDocument
from ladmap._schema.document import Document, Record
from ladmap._schema.results import Scores, TraceRow

Status: TypeAlias = Literal["queued", "running", "succeeded", "failed", "cancelled"]
UNFINISHED = ("queued", "running")
RESOLVED = (
    "treat_as",
    "features",
    "affinity",
    "refine",
    "normalize",
    "repair",
    "affine",
    "spatial",
    "window",
    "noise_level",
)


class CandidateScore(Record):
    """A partition that was tried while the job ran. Only one from Z has a mu and a rank."""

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
    candidates: list[CandidateScore] = Field(default_factory=list)
    """The partitions tried so far, while the job runs."""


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
    resolved: dict[str, Any] = Field(default_factory=dict)
    """What the job took for the options that decide how the samples are prepared and cut."""

    @classmethod
    def of(cls, summary: Mapping[str, Any]) -> "Outcome":
        options, seconds = summary["options"], sum(summary["seconds"].values())
        resolved = {name: options[name] for name in RESOLVED if name in options}
        return cls.model_validate({**summary, "seconds": seconds, "resolved": resolved})


class JobError(Document):
    code: str
    detail: str


class Tagged(Document):
    # It stays first, as shell scripts cut it out of the answer by its place.
    id: str
    metadata: dict[str, Any] | None = None
    """As it was sent."""
    webhook: str | None = None
    """The URL that gets this document at the end."""


class JobDocument(Tagged):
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
    root_id: str | None = None
    """The first job of its family: that job, and all the revisions that stem from it."""
    is_current: bool = True
    """Whether it is where its family's work now stands. One job of each family is."""
    change: str | None = None
    """What a revision does, in words."""
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None


class JobPage(Document):
    items: list[JobDocument]
    next_cursor: str | None


class TracePage(Document):
    items: list[TraceRow]
    next_after: int | None
    """The next request's `after`. Null once the job has finished and no rows are left."""
    attempt: int
    """A new attempt starts the trace again from iteration 1."""
