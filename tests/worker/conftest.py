import pytest

SHORT_LEASE = 3


@pytest.fixture(scope="session")
def _fragile(deploy):
    with deploy("team", lease_seconds=SHORT_LEASE) as deployment:
        yield deployment.start()


@pytest.fixture
def fragile(_fragile):
    """One API and one worker on PostgreSQL and Redis. A test restarts whatever it kills."""
    return _fragile.wait_for("/readyz")
