"""Prometheus metrics. Those of jobs and workers come from the database, so any API has them all."""

from collections.abc import Iterator
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client.core import GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector
from sqlalchemy.exc import SQLAlchemyError

from app.store import jobs, timings, workers
from app.store.database import Database
from ladmap._schema.jobs import Status

_TIMES = {
    timings.WAITING: "From a job's acceptance to its first start.",
    timings.RUNNING: "From a job's last start to its end.",
}


class _DatabaseCollector(Collector):
    def __init__(self, db: Database) -> None:
        self._db = db

    def collect(self) -> Iterator[Metric]:
        try:
            census, alive = jobs.census(self._db), workers.count_alive(self._db)
            times = {name: timings.histogram(self._db, name) for name in _TIMES}
        except SQLAlchemyError:
            census = None
        yield GaugeMetricFamily("ladmap_database_up", "1 if it answers.", census is not None)
        if census is None:
            return
        by_status = GaugeMetricFamily("ladmap_jobs", "Stored jobs.", labels=["status"])
        for status in get_args(Status):
            by_status.add_metric([status], census.get(status, (0, 0))[0])
        yield by_status
        waited = census.get("queued", (0, 0))[1]
        yield GaugeMetricFamily("ladmap_oldest_queued_seconds", "Age of the next job.", waited)
        yield GaugeMetricFamily("ladmap_workers", "Workers with a recent heartbeat.", alive)
        bounds = [*(str(float(each)) for each in timings.BOUNDS[:-1]), "+Inf"]
        for name, (counts, total) in times.items():
            buckets = list(zip(bounds, counts, strict=True))
            yield HistogramMetricFamily(f"ladmap_job_{name}_seconds", _TIMES[name], buckets, total)


class Metrics:
    def __init__(self, db: Database) -> None:
        self.registry = registry = CollectorRegistry()
        registry.register(_DatabaseCollector(db))
        ProcessCollector(registry=registry)
        self.requests = Counter(
            "ladmap_http_requests", "Requests.", ["method", "route", "status"], registry=registry
        )
        self.seconds = Histogram(
            "ladmap_http_request_seconds", "Time to answer.", ["method", "route"], registry=registry
        )
