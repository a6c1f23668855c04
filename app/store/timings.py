"""How long jobs have waited and run. The counts outlast the jobs, so they never fall."""

from collections.abc import Sequence

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.store.database import Database, upsert
from app.store.tables import Timing

WAITING, RUNNING = "waiting", "running"
# The last stands for any longer time.
BOUNDS = (0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000, 3000, 10_000, 30_000, 1e100)


def record(session: Session, name: str, times: Sequence[float]) -> None:
    for seconds in sorted(max(0.0, each) for each in times):  # Rows are locked in one order.
        bound = next(each for each in BOUNDS if seconds <= each)
        first = upsert(session, Timing).values(name=name, bound=bound, count=1, seconds=seconds)
        further = {"count": Timing.count + 1, "seconds": Timing.seconds + seconds}
        session.execute(first.on_conflict_do_update(index_elements=["name", "bound"], set_=further))


def histogram(db: Database, name: str) -> tuple[list[int], float]:
    """Return how many times were at most each of the `BOUNDS`, and the sum of all."""
    with db.read() as session:
        rows = session.scalars(select(Timing).filter_by(name=name)).all()
    counts = [sum(row.count for row in rows if row.bound <= bound) for bound in BOUNDS]
    return counts, sum(row.seconds for row in rows)
