"""The documents that describe an import."""

from datetime import datetime
from typing import Any

from ladmap._schema.document import Document
from ladmap._schema.jobs import JobError, Status, Tagged


class ImportDocument(Tagged):
    status: Status
    source: str
    options: dict[str, Any]
    """The upload options, as they were given."""
    fraction: float
    """From 0 to 1, the share of the source that has been copied. It never falls."""
    attempts: int
    error: JobError | None
    dataset_id: str | None
    """Null until the import has succeeded."""
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None


class ImportPage(Document):
    items: list[ImportDocument]
    next_cursor: str | None
