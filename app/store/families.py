"""A family is a first job and all that stems from it. Exactly one of its jobs is current.

Each of these runs under the owner's lock, which keeps that so.
"""

from sqlalchemy import select, update
from sqlalchemy.orm import Session

from app.errors import Problem
from app.store.tables import Job
from ladmap._schema.jobs import UNFINISHED


def make_current(session: Session, root_id: str, job_id: str) -> None:
    changing = Job.root_id == root_id, Job.is_current | (Job.id == job_id)
    session.execute(update(Job).where(*changing).values(is_current=Job.id == job_id))


def replace_current(session: Session, root_id: str, parent_id: str | None) -> None:
    """The current job has been deleted. Its parent follows it, or else the latest result."""
    preference = Job.id == (parent_id or ""), Job.status == "succeeded", Job.serial
    left = select(Job.id).filter_by(root_id=root_id).order_by(*(x.desc() for x in preference))
    if heir := session.scalar(left.limit(1)):
        make_current(session, root_id, heir)


def require_unchanged(session: Session, root_id: str, expected: str) -> None:
    """Refuse unless the `expected` job is current, and no revision is about to replace it."""
    news = select(Job.id).where(
        Job.root_id == root_id, Job.id != expected, Job.is_current | Job.status.in_(UNFINISHED)
    )
    if latest := session.scalar(news.order_by(Job.serial.desc()).limit(1)):
        detail = "The work has been changed meanwhile. Look at the job `latest_id`, and try again."
        raise Problem(409, "not_current", detail, latest_id=latest)
