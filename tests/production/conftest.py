"""One service as it would run in production: keys, PostgreSQL, Redis, S3 and two workers."""

import uuid

import pytest
from sqlalchemy import func, select

from app.store import keys
from app.store.database import now
from app.store.tables import Worker
from benchmarks.deployment import Deployment
from benchmarks.receiver import Receiver
from benchmarks.servers import Redis, until
from ladmap import Client


@pytest.fixture(scope="package")
def _production(require, postgres, s3, tmp_path_factory):
    require("redis-server")
    root = tmp_path_factory.mktemp("sources")
    with Redis() as redis, Receiver() as receiver:
        settings = {
            "database_url": postgres.new_database(),
            "broker_url": redis.url,
            "sources": f"{root.as_uri()}/{{key}}, s3://ladmap, s3://absent",
            "webhook_urls": f"{receiver.url}/{{key}}",
            "max_upload_bytes": 2**20,
            "max_decoded_bytes": 2**22,
        }
        with Deployment(s3, threads=1, lease_seconds=4, **settings) as service:
            service.root, service.receiver = root, receiver
            service.start_worker()
            yield service.start()


def _count_beating(db):
    """A worker that was killed counts as alive for a while yet."""
    with db.read() as session:
        return session.scalar(select(func.count()).where(Worker.seen_at > now() - 2))


@pytest.fixture
def production(_production):
    """Each test has a key, a folder and a webhook of its own. It restarts whatever it kills."""
    service, name = _production, uuid.uuid4().hex
    until(lambda: _count_beating(service.db) == 2, "both workers")
    service.key_id, service.secret = keys.create(service.db, name)
    service.http.headers["Authorization"] = f"Bearer {service.secret}"
    service.source, service.hook = service.root / name, f"/{name}"
    service.source.mkdir()
    return service


@pytest.fixture
def client(production):
    with Client(production.url, production.secret) as client:
        yield client
