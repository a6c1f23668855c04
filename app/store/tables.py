"""The schema. Times are seconds since 1970. A change here needs a new migration."""

import uuid
from typing import Any, ClassVar

from sqlalchemy import (
    JSON,
    BigInteger,
    Double,
    ForeignKey,
    Index,
    Integer,
    MetaData,
    String,
    UniqueConstraint,
    and_,
    exists,
    false,
    text,
    true,
)
from sqlalchemy.orm import DeclarativeBase, Mapped, aliased, mapped_column, relationship

from app.store.database import now
from ladmap._schema.jobs import Status

# The owner of whatever is made while the service has no keys.
LOCAL_OWNER = "local"
# A job on more samples is large, and keeps no small one waiting. See `worker/guest.py`.
MOST_SMALL_SAMPLES = 100_000
# The names of a job's files start so if they are those of the job that it follows.
FOLLOWED = "followed"

# SQLite counts up only in a column declared INTEGER, which holds 64 bits there.
_Serial = BigInteger().with_variant(Integer(), "sqlite")


def new_id() -> str:
    return uuid.uuid4().hex


def _own_id(context: Any) -> str:
    return context.get_current_parameters()["id"]


class Base(DeclarativeBase):
    # Named constraints can be changed by a later migration, on SQLite too.
    metadata = MetaData(
        naming_convention={
            "ix": "ix_%(table_name)s_%(column_0_N_name)s",
            "uq": "uq_%(table_name)s_%(column_0_N_name)s",
            "fk": "fk_%(table_name)s_%(column_0_name)s",
            "pk": "pk_%(table_name)s",
        }
    )
    type_annotation_map: ClassVar = {
        int: BigInteger,
        float: Double,
        Status: String,
        dict[str, Any]: JSON,
        list[str]: JSON,
        list[int]: JSON,
    }


class ApiKey(Base):
    __tablename__ = "api_keys"

    id: Mapped[str] = mapped_column(primary_key=True)
    name: Mapped[str]
    digest: Mapped[str] = mapped_column(unique=True)
    created_at: Mapped[float] = mapped_column(default=now())
    revoked_at: Mapped[float | None]
    max_bytes: Mapped[int | None]
    max_running: Mapped[int | None]


class Owned(Base):
    __abstract__ = True
    __mapper_args__: ClassVar = {"eager_defaults": True}  # type: ignore[misc]

    serial: Mapped[int] = mapped_column(_Serial, primary_key=True, sort_order=-1)
    id: Mapped[str] = mapped_column(unique=True, default=new_id, sort_order=-1)
    owner: Mapped[str] = mapped_column(sort_order=-1)
    created_at: Mapped[float] = mapped_column(default=now())


class Announced(Owned):
    """What a request starts, and whose end a webhook can tell of."""

    __abstract__ = True

    idempotency_key: Mapped[str | None]
    # SQLAlchemy keeps the attribute `metadata` for itself.
    user_metadata: Mapped[dict[str, Any] | None] = mapped_column(
        "metadata", JSON(none_as_null=True)
    )
    webhook: Mapped[str | None]

    @property
    def kind(self) -> str:
        return self.__tablename__.removesuffix("s")


class Work(Announced):
    """What a worker takes under a lease."""

    __abstract__ = True

    status: Mapped[Status] = mapped_column(default="queued")
    stage: Mapped[str] = mapped_column(default="queued")
    fraction: Mapped[float] = mapped_column(server_default="0")
    options: Mapped[dict[str, Any]]
    attempts: Mapped[int] = mapped_column(default=0)
    # New with every claim. An attempt that is handed back gives up its number, but not this.
    lease_token: Mapped[str | None]
    lease_until: Mapped[float | None]
    worker_id: Mapped[str | None]
    error_code: Mapped[str | None]
    error_detail: Mapped[str | None]
    started_at: Mapped[float | None]
    finished_at: Mapped[float | None]

    @property
    def error(self) -> dict[str, str | None] | None:
        return {"code": self.error_code, "detail": self.error_detail} if self.error_code else None


class DatasetRow(Owned):
    __tablename__ = "datasets"
    __table_args__ = (Index(None, "owner", "serial"),)

    name: Mapped[str]
    sha256: Mapped[str]
    format: Mapped[str]
    variable: Mapped[str | None]
    shape: Mapped[list[int]]
    sample_axes: Mapped[list[int]]
    n_samples: Mapped[int]
    n_features: Mapped[int]
    n_missing: Mapped[int] = mapped_column(server_default="0")
    n_stored: Mapped[int | None]
    warnings: Mapped[list[str]]
    columns: Mapped[list[dict[str, Any]] | None] = mapped_column(JSON(none_as_null=True))
    views: Mapped[list[dict[str, Any]] | None] = mapped_column(JSON(none_as_null=True))
    # Uploaded with a job, and so deleted with the last job that uses it.
    came_with_job: Mapped[bool]

    @property
    def grid(self) -> list[int] | None:
        return [self.shape[x] for x in self.sample_axes] if len(self.sample_axes) == 2 else None


class Experiment(Announced):
    __tablename__ = "experiments"
    __table_args__ = (UniqueConstraint("owner", "idempotency_key"), Index(None, "owner", "serial"))

    dataset_ids: Mapped[list[str]]
    options: Mapped[dict[str, Any]]
    was_cancelled: Mapped[bool] = mapped_column(default=False)


class Import(Work):
    __tablename__ = "imports"
    __table_args__ = (
        UniqueConstraint("owner", "idempotency_key"),
        Index(None, "owner", "serial"),
        Index(None, "status", "owner"),
    )

    source: Mapped[str]
    # No foreign key, as the dataset may be deleted and the import stay.
    dataset_id: Mapped[str | None]


class Job(Work):
    __tablename__ = "jobs"
    __table_args__ = (
        UniqueConstraint("owner", "idempotency_key"),
        Index(None, "owner", "serial"),
        Index(None, "status", "serial"),
        Index(None, "status", "owner", "turn", "serial"),
        Index(None, "owner", "started_at"),
        Index(None, "experiment_id", "status"),
    )

    dataset_id: Mapped[str] = mapped_column(ForeignKey("datasets.id"), index=True)
    memory_bytes: Mapped[int]
    fingerprint: Mapped[str]
    # No foreign key, which SQLite could add only by copying the table.
    experiment_id: Mapped[str | None]
    setting: Mapped[int | None]
    # A revision outlives its parent.
    parent_id: Mapped[str | None]
    # See `families`.
    root_id: Mapped[str] = mapped_column(default=_own_id, server_default=text("''"), index=True)
    is_current: Mapped[bool] = mapped_column(server_default=true())
    change: Mapped[str | None]
    # An owner's jobs start in the order of their turns. See `submission.next_turn`.
    turn: Mapped[int] = mapped_column(server_default="0")
    iteration: Mapped[int] = mapped_column(default=0)
    duality_gap: Mapped[float | None]
    candidates: Mapped[list[dict[str, Any]] | None] = mapped_column(JSON(none_as_null=True))

    dataset: Mapped[DatasetRow] = relationship(lazy="joined", innerjoin=True)


class Part(Base):
    """See `parts`. It is wanted for as long as its job has that `lease_token`."""

    __tablename__ = "parts"

    pass_id: Mapped[str] = mapped_column(primary_key=True)
    number: Mapped[int] = mapped_column(primary_key=True)
    job_id: Mapped[str]
    lease_token: Mapped[str]
    taken_at: Mapped[float | None]
    result_id: Mapped[str | None]


class Event(Base):
    """A webhook that has yet to be delivered."""

    __tablename__ = "events"

    id: Mapped[str] = mapped_column(primary_key=True, default=new_id)
    owner: Mapped[str]
    type: Mapped[str]
    url: Mapped[str]
    body: Mapped[str]
    attempts: Mapped[int] = mapped_column(default=0)
    created_at: Mapped[float] = mapped_column(default=now())
    due_at: Mapped[float] = mapped_column(default=now(), index=True)


class Timing(Base):
    """How many times of one kind were at most `bound` and above the bound before, and their sum."""

    __tablename__ = "timings"

    name: Mapped[str] = mapped_column(primary_key=True)
    bound: Mapped[float] = mapped_column(primary_key=True)
    count: Mapped[int]
    seconds: Mapped[float]


class Iteration(Base):
    __tablename__ = "trace_rows"

    job_id: Mapped[str] = mapped_column(ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True)
    iteration: Mapped[int] = mapped_column(primary_key=True)
    objective: Mapped[float]
    duality_gap: Mapped[float | None]
    estimated_gap: Mapped[float | None]
    feasibility: Mapped[float]
    change: Mapped[float]
    beta: Mapped[float]
    rank: Mapped[int]
    seconds: Mapped[float]


class Result(Base):
    __tablename__ = "results"

    job_id: Mapped[str] = mapped_column(ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True)
    summary: Mapped[dict[str, Any]]


class Blob(Base):
    """A file, whose chunks are its own or else those of the blob `content_id`.

    With no dataset, no job and no blob that points to it, it is being written or is garbage.
    """

    __tablename__ = "blobs"

    id: Mapped[str] = mapped_column(primary_key=True)
    name: Mapped[str]
    size: Mapped[int]
    touched_at: Mapped[float] = mapped_column(default=now())
    dataset_id: Mapped[str | None] = mapped_column(ForeignKey("datasets.id"), index=True)
    job_id: Mapped[str | None] = mapped_column(ForeignKey("jobs.id"), index=True)
    content_id: Mapped[str | None] = mapped_column(index=True)
    # The owner and a hash, on a complete blob whose chunks that owner's others may share.
    digest: Mapped[str | None] = mapped_column(index=True)


class Chunk(Base):
    """With a `sha256`, its bytes are in the object store, and `data` is empty."""

    __tablename__ = "chunks"

    blob_id: Mapped[str] = mapped_column(
        ForeignKey("blobs.id", ondelete="CASCADE"), primary_key=True
    )
    position: Mapped[int] = mapped_column(primary_key=True)
    data: Mapped[bytes]
    sha256: Mapped[str | None]


class Installation(Base):
    """Its one row names this database's folder in the object store.

    The keys that sign webhooks are derived from its `secret`.
    """

    __tablename__ = "installation"

    id: Mapped[str] = mapped_column(primary_key=True)
    secret: Mapped[str] = mapped_column(server_default=text("''"))


class Worker(Base):
    __tablename__ = "workers"

    id: Mapped[str] = mapped_column(primary_key=True)
    memory_bytes: Mapped[int]
    slots: Mapped[int] = mapped_column(server_default="1")
    seen_at: Mapped[float]
    is_deaf: Mapped[bool] = mapped_column(server_default=false())


_pointing = aliased(Blob)
# A blob that has no owner, and that no other blob shares.
UNUSED = and_(
    Blob.dataset_id.is_(None),
    Blob.job_id.is_(None),
    ~exists().where(_pointing.content_id == Blob.id),
)
