"""The one way to give a job or an import its final status. Its event commits with that."""

from collections.abc import Iterable
from typing import Any

from sqlalchemy import ColumnElement, exists, select, update
from sqlalchemy.orm import Session

from app.errors import Problem
from app.store import timings
from app.store.database import now
from app.store.tables import Announced, Event, Experiment, Import, Job, Work
from ladmap._schema.jobs import UNFINISHED, Status


def end(
    session: Session, table: type[Work], which: ColumnElement[bool], status: Status, **values: Any
) -> list[str]:
    """End those rows that are unfinished, and return their ids."""
    values |= {"status": status, "stage": status, "finished_at": now(), "lease_token": None}
    if table is Job:
        values["candidates"] = None
    ending = update(table).where(which, table.status.in_(UNFINISHED)).values(values)
    experiment = Job.experiment_id if table is Job else table.id
    seconds = table.finished_at - table.started_at
    ended = session.execute(ending.returning(table.id, table.webhook, experiment, seconds)).all()
    for row_id, webhook, *_ in ended:
        if webhook:
            session.expire_all()
            _announce(session, session.scalars(select(table).filter_by(id=row_id)).one())
    if table is Job:
        announce_experiments(session, (experiment_id for *_, experiment_id, _ in ended))
        timings.record(session, timings.RUNNING, [x for *_, x in ended if x is not None])
    return [row_id for row_id, *_ in ended]


def cancel(session: Session, row: Work) -> None:
    """Its worker learns of it at its next write, which fails."""
    if end(session, type(row), type(row).id == row.id, "cancelled"):
        session.refresh(row)
    elif row.status != "cancelled":
        detail = f"The {row.kind} has already {row.status}. DELETE removes it."
        raise Problem(409, f"{row.kind}_finished", detail, **{f"{row.kind}_status": row.status})  # type: ignore[arg-type]


def announce_experiments(session: Session, ids: Iterable[str | None]) -> None:
    """Each of these has just lost an unfinished job, which may have been its last."""
    if not (wanted := set(filter(None, ids))):
        return
    # Of two last jobs that end at once, the lock lets the second see the first.
    hooked = select(Experiment).where(Experiment.id.in_(wanted), Experiment.webhook.is_not(None))
    for experiment in session.scalars(hooked.order_by(Experiment.id).with_for_update()).all():
        at_work = exists().where(Job.experiment_id == experiment.id, Job.status.in_(UNFINISHED))
        if not session.scalar(select(at_work)):
            _announce(session, experiment)


def _announce(session: Session, row: Announced) -> None:
    from app.store import documents  # A worker's main process seldom needs all that this loads.

    document: Any
    if isinstance(row, Job):
        (document,) = documents.of_jobs(session, [row])
    elif isinstance(row, Import):
        document = documents.of_import(row)
    else:
        assert isinstance(row, Experiment)
        document = documents.of_experiment(session, row)
    kind, body = f"{row.kind}.{document.status}", document.model_dump_json()
    session.add(Event(owner=row.owner, type=kind, url=row.webhook, body=body))
