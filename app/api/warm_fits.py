"""The fits that have predicted lately. Each remembers what its first prediction had to read."""

import threading
from collections import OrderedDict

from app.store import fits
from app.store.database import Database
from app.store.tables import Job
from solver.fit import Fit

_MOST_BYTES = 2**29


class WarmFits:
    """It keeps the latest one whatever its size, and as many others as it has room for."""

    def __init__(self, db: Database, room: int = _MOST_BYTES) -> None:
        self._db, self._room, self._lock = db, room, threading.Lock()
        self._kept = OrderedDict[str, tuple[Fit, int]]()

    def get(self, job: Job) -> Fit:
        with self._lock:
            if job.id in self._kept:
                self._kept.move_to_end(job.id)
                return self._kept[job.id][0]
        fit = fits.open_fit(self._db, job)
        size = fit.predicting_bytes
        with self._lock:
            self._kept[job.id] = fit, size
            while len(self._kept) > 1 and sum(x for _, x in self._kept.values()) > self._room:
                self._kept.popitem(last=False)
        return fit
