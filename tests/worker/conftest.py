import pytest

from benchmarks.deployment import Deployment
from benchmarks.servers import Postgres, Redis, free_port

SHORT_LEASE = 3


@pytest.fixture(scope="package")
def _fragile(require):
    """It has a stray setting of some other program's Celery."""
    require("postgresql"), require("redis-server")
    with Postgres() as postgres, Redis() as redis:
        urls = {"database_url": postgres.new_database(), "broker_url": redis.url}
        with Deployment(threads=1, lease_seconds=SHORT_LEASE, **urls) as service:
            service.environment["CELERY_BROKER_URL"] = f"redis://127.0.0.1:{free_port()}"
            service.postgres, service.redis = postgres, redis
            yield service.start()


@pytest.fixture
def fragile(_fragile):
    """One API and one worker, on servers of their own. A test restarts whatever it kills."""
    return _fragile.wait_for("/readyz")
