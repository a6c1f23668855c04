"""What is queued, and whose turn it is."""

from sqlalchemy import ColumnElement, exists, func, select, union
from sqlalchemy.orm import Session

from app.store import usage
from app.store.database import Database
from app.store.tables import MOST_SMALL_SAMPLES, ApiKey, DatasetRow, Import, Job, Work, Worker
from app.store.workers import IS_ALIVE

_Conditions = dict[type[Work], list[ColumnElement[bool]]]


def _ready(memory_bytes: int, only_small: bool = False) -> _Conditions:
    """Return the conditions on which a worker may start a row of each table."""
    ready: _Conditions = {
        table: [table.status == "queued", table.owner.not_in(usage.keys_at_their_limit())]
        for table in ((Job,) if only_small else (Job, Import))
    }
    ready[Job].append(Job.memory_bytes <= memory_bytes)
    if only_small:
        has_few_samples = Job.dataset.has(DatasetRow.n_samples <= MOST_SMALL_SAMPLES)
        ready[Job].append(Job.parent_id.is_not(None) | has_few_samples)
    return ready


def next_queued(session: Session, memory_bytes: int, *, only_small: bool) -> Work | None:
    """Serve the owner with the least work running, and then the one that has waited longest."""
    ready = _ready(memory_bytes, only_small)
    owners = union(*(select(table.owner).where(*ready[table]) for table in ready)).subquery()
    owner = owners.c.owner
    served = [
        select(func.coalesce(func.max(x.started_at), 0)).where(x.owner == owner).scalar_subquery()
        for x in (Job, Import)
    ]
    rows = session.execute(select(owner, usage.count_of(owner, "running"), *served)).all()
    for name, *_ in sorted(rows, key=lambda row: (row[1], max(row[2:]))):
        heads = [_head(session, table, [table.owner == name, *ready[table]]) for table in ready]
        if found := list(filter(None, heads)):
            return min(found, key=lambda x: 0 if getattr(x, "parent_id", None) else x.created_at)
    return None


def _head(session: Session, table: type[Work], which: list[ColumnElement[bool]]) -> Work | None:
    order = (Job.turn, Job.serial) if table is Job else (table.serial,)
    first = select(table).where(*which).order_by(*order).limit(1)
    return session.scalar(first.with_for_update(of=table, skip_locked=True))


def count_queued(db: Database, memory_bytes: int, *, only_small: bool = False) -> int:
    """Count what a worker with so much memory could start now."""
    ready = _ready(memory_bytes, only_small)
    counts = [select(func.count()).select_from(x).where(*ready[x]).scalar_subquery() for x in ready]
    with db.read() as session:
        return sum(session.execute(select(*counts)).one())


def has_a_limit(db: Database, owner: str) -> bool:
    with db.read() as session:
        return session.scalar(select(ApiKey.max_running).filter_by(id=owner)) is not None


def load_of(db: Database, worker_id: str) -> tuple[int, float]:
    """Return how much work the worker runs, and when work of any waiting owner last started."""
    running, latest = 0, 0.0
    waiting = union(*(select(x.owner).where(x.status == "queued") for x in (Job, Import)))
    with db.read() as session:
        for table in (Job, Import):
            own = select(func.count()).where(
                table.status == "running", table.worker_id == worker_id
            )
            started = select(func.max(table.started_at)).where(table.owner.in_(waiting))
            running += session.scalar(own) or 0
            latest = max(latest, session.scalar(started) or 0)
    return running, latest


def sizes_with_work(db: Database, above: int) -> list[int]:
    """The memories of the live workers that can run a queued job that needs more than `above`."""
    waiting = exists().where(
        Job.status == "queued",
        Job.owner.not_in(usage.keys_at_their_limit()),
        Job.memory_bytes > above,
        Job.memory_bytes <= Worker.memory_bytes,
    )
    with db.read() as session:
        return list(
            session.scalars(select(Worker.memory_bytes).where(IS_ALIVE, waiting).distinct())
        )
