"""Experiments, as the API serves them, the client reads them and the command line prints them."""

from datetime import datetime
from importlib import import_module
from typing import Any

from pydantic import Field

from ladmap._schema.datasets import DatasetDocument
from ladmap._schema.document import Document
from ladmap._schema.jobs import JobError, Outcome, Status, Tagged
from ladmap._schema.results import Scores


class Compared(Document):
    choices: list[str] = Field(default_factory=list)
    """In words, each resolved option in which its jobs differ from those of another setting."""

    def titled(self, name: str) -> str:
        return f"{name} ({', '.join(self.choices)})" if self.choices else name


class Row(Outcome, Compared):
    job_id: str | None
    """Null for a job that ran with no service."""
    dataset: DatasetDocument
    status: Status
    setting: int
    """Its place in the experiment's `summary`."""
    options: dict[str, Any]
    error: JobError | None = None


class Setting(Compared):
    """One combination of the options, over the datasets on which it has succeeded."""

    options: dict[str, Any]
    n_jobs: int
    n_succeeded: int
    n_scored: int = 0
    """How many of those had true labels, and so count in `mean` and `median`."""
    mean: Scores | None
    median: Scores | None
    mean_rank: float | None
    mean_stability: float | None


class Spread(Document):
    mean: float
    std: float
    """The sample standard deviation, which is 0 for one value."""


class OverSeeds(Compared):
    """One setting on one dataset, over the seeds that have succeeded. With none, all is null."""

    options: dict[str, Any]
    """Those of the setting, without the seed."""
    dataset: str
    """Its name."""
    dataset_id: str
    """With no service, its place among the files."""
    n_seeds: int
    n_succeeded: int
    accuracy: Spread | None
    nmi: Spread | None
    ari: Spread | None
    seconds: Spread | None


class ExperimentInfo(Tagged):
    status: Status
    """Once no job is unfinished: cancelled if it was, failed if no job succeeded, or succeeded."""
    counts: dict[Status, int]
    dataset_ids: list[str]
    options: dict[str, Any]
    created_at: datetime
    fraction: float = 0
    """From 0 to 1, a rough share of the work done."""


class ExperimentPage(Document):
    items: list[ExperimentInfo]
    next_cursor: str | None


class Experiment(ExperimentInfo):
    job_ids: list[str] = Field(default_factory=list)
    rows: list[Row]
    summary: list[Setting]
    over_seeds: list[OverSeeds] = Field(default_factory=list)

    @property
    def table(self) -> list[dict[str, Any]]:
        """A flat row for each job, as `pandas.DataFrame` takes them."""
        return [self._flat(row) for row in self.rows]

    def to_dataframe(self) -> Any:
        """It needs pandas, which ladmap does not install."""
        return import_module("pandas").DataFrame(self.table)

    def _flat(self, row: Row) -> dict[str, Any]:
        asked = self.summary[row.setting].options
        return {
            "job_id": row.job_id,
            "dataset": row.dataset.name,
            "dataset_id": row.dataset.id,
            "status": row.status,
            **{f"option_{name}": value for name, value in asked.items()},
            **row.model_dump(include={"mu", "n_clusters", "rank", "objective", "stability"}),
            **(dict(row.scores) if row.scores else dict.fromkeys(Scores.model_fields)),
            "seconds": row.seconds,
            "warning_codes": " ".join(row.warning_codes),
            "error": row.error.detail if row.error else None,
            "model": row.titled(row.options.get("model", "lrr")),
        }
