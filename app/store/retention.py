"""Deleting what is old, and giving the space back."""

from contextlib import suppress

from sqlalchemy import delete as sql_delete
from sqlalchemy import exists, select

from app.errors import Problem
from app.store import datasets, jobs
from app.store.database import Database, now
from app.store.tables import DatasetRow, Experiment, Import, Job


def delete_older_than(db: Database, days: float) -> tuple[int, int]:
    """Delete jobs that finished so long ago, then unused datasets as old. Returns both counts."""
    cutoff = now() - days * 86400
    unused = ~exists().where(Job.dataset_id == DatasetRow.id)
    counts = []
    for query, delete in (
        (select(Job.owner, Job.id).where(Job.finished_at < cutoff), jobs.delete),
        (
            select(DatasetRow.owner, DatasetRow.id).where(DatasetRow.created_at < cutoff, unused),
            datasets.delete,
        ),
    ):
        with db.read() as session:
            old = session.execute(query).all()
        for owner, row_id in old:
            with suppress(Problem):  # Its owner deleted it, or used it, in the meantime.
                delete(db, owner, row_id)
        counts.append(len(old))
    with db.write() as session:
        session.execute(sql_delete(Import).where(Import.finished_at < cutoff))
        emptied = ~exists().where(Job.experiment_id == Experiment.id)
        session.execute(sql_delete(Experiment).where(Experiment.created_at < cutoff, emptied))
    return counts[0], counts[1]


def compact(db: Database) -> None:
    """SQLite's file shrinks, in short steps. PostgreSQL frees what it can without a lock."""
    if not db.is_sqlite:
        with db.engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
            connection.exec_driver_sql("VACUUM chunks, trace_rows")
        return
    with db.engine.connect() as connection:
        free_pages = connection.exec_driver_sql("PRAGMA freelist_count").scalar_one()
        for _ in range(0, free_pages, 2000):
            # A script runs to its end, where a statement would stop after one page.
            connection.connection.executescript("PRAGMA incremental_vacuum(2000)")
        connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)")
