import os
import re
from contextlib import contextmanager
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

from app.runtime.processes import thread_environment
from app.store.blobs import purge_abandoned
from benchmarks import programs
from benchmarks.deployment import Deployment
from benchmarks.servers import S3, Postgres, Redis
from ladmap._starting import starting_up
from solver.features.embedding import _located
from solver.features.pretrained import PHOTOS, TEXT
from tests.helpers import administer

settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=100,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("quick", settings.get_profile("seeded"), max_examples=10)
settings.load_profile("seeded")
threadpool_limits(1)
os.environ.update(thread_environment(1))  # The tests fill the cores already.
os.environ["GOMAXPROCS"] = "1"  # On a busy machine, the threads of SeaweedFS spin for each other.
_SKIPPED = pytest.StashKey()
# The tests of one of these fixtures run in one process, so that it is started once.
_GROUPS = {"page": "web", "keyed": "web", "embedded": "embedded", "team": "team"}


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    with starting_up():
        return (yield)


def _fixtures_of(item):
    """Some are asked for only once the test runs, by a parameter."""
    given = item.callspec.params if hasattr(item, "callspec") else {}
    remote = "embedded" if given.get("where") == "on a service" else None
    return {*item.fixturenames, given.get("service"), remote}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        fixtures = _fixtures_of(item)
        if {"require", "embedded", "team"} & fixtures:
            item.add_marker(pytest.mark.servers)
        if {"data", "encoders"} & fixtures:
            item.add_marker(pytest.mark.slow)
        groups = [group for name, group in _GROUPS.items() if name in fixtures]
        if groups and not item.get_closest_marker("xdist_group"):
            item.add_marker(pytest.mark.xdist_group(groups[0]))


def pytest_configure(config):
    config.addinivalue_line("markers", "on_both_databases: its `service` is each one in turn")


def pytest_addoption(parser):
    parser.addoption(
        "--require-programs",
        action="store_true",
        help="fail, and do not skip, without a program such as Redis or Chromium",
    )


def pytest_terminal_summary(terminalreporter):
    reasons = [str(each.longrepr) for each in terminalreporter.stats.get("skipped", ())]
    if absent := [name for each in reasons for name in re.findall(r"(\S+) is not installed", each)]:
        terminalreporter.config.stash[_SKIPPED] = (
            f"Skipped {len(absent)} tests for want of {', '.join(sorted(set(absent)))}: install "
            "those, or install micromamba and run `make programs`."
        )


def pytest_unconfigure(config):
    """After pytest's own last line."""
    if _SKIPPED in config.stash:
        print(config.stash[_SKIPPED])


@pytest.fixture(scope="session")
def require(pytestconfig):
    def program(name):
        if not (found := programs.find("initdb" if name == "postgresql" else name)):
            stop = pytest.fail if pytestconfig.getoption("--require-programs") else pytest.skip
            stop(f"{name} is not installed")
        return found

    return program


@pytest.fixture
def ffmpeg(require, monkeypatch):
    monkeypatch.setenv("PATH", f"{os.environ['PATH']}{os.pathsep}{Path(require('ffmpeg')).parent}")


@pytest.fixture(scope="session")
def encoders(pytestconfig):
    """The real models, which are downloaded on their first use."""
    for kind in (TEXT, PHOTOS):
        if not kind.is_installed:
            stop = pytest.fail if pytestconfig.getoption("--require-programs") else pytest.skip
            stop(f"the extra {kind.extra} is absent: run `make encoders`")
        kind.locate(kind.default)


@pytest.fixture
def no_encoders(monkeypatch):
    monkeypatch.setattr("solver.features.pretrained.find_spec", lambda name: None)
    _located.cache_clear()


@pytest.fixture(scope="session")
def data(pytestconfig):
    beside = pytestconfig.rootpath.parent.glob("*/data/yaleb10.mat")
    folder = os.environ.get("BENCHMARK_DATA") or next((file.parent for file in beside), None)
    if folder is None:
        pytest.skip("the public data sets are absent: set BENCHMARK_DATA to their folder")
    return Path(folder)


@pytest.fixture(scope="session")
def postgres(require):
    require("postgresql")
    with Postgres() as server:
        yield server


@pytest.fixture(scope="session")
def s3(require):
    require("weed")
    with S3() as server:
        yield server


@pytest.fixture(scope="session")
def deploy(request, require):
    """deploy("embedded" or "team", **settings) gives a deployment that is not started yet."""

    @contextmanager
    def make(kind, **settings):
        if kind == "embedded":
            with Deployment(threads=1, **settings) as deployment:
                yield deployment
            return
        require("redis-server")
        url = request.getfixturevalue("postgres").new_database()
        with (
            Redis() as redis,
            Deployment(threads=1, database_url=url, broker_url=redis.url, **settings) as deployment,
        ):
            deployment.redis = redis
            yield deployment

    return make


@pytest.fixture(scope="session")
def embedded(deploy):
    with deploy("embedded") as deployment:
        yield deployment.start()


@pytest.fixture(scope="session")
def team(deploy):
    with deploy("team") as deployment:
        yield deployment.start()


@pytest.fixture(scope="session")
def keyed(deploy):
    """It asks for a key. Each test makes its own, and so sees nothing of the others."""
    with deploy("team") as deployment:
        administer(deployment.start(), "keys", "create")
        yield deployment


def pytest_generate_tests(metafunc):
    """A module names the deployment of its tests in `SERVICES`, and most need only one."""
    if "service" in metafunc.fixturenames:
        on_both = metafunc.definition.get_closest_marker("on_both_databases")
        kinds = ("embedded", "team") if on_both else metafunc.module.SERVICES
        metafunc.parametrize("service", kinds, indirect=True)


@pytest.fixture
def service(request):
    """Each running deployment in turn. A test leaves it with no unfinished job."""
    return request.getfixturevalue(request.param)


@pytest.fixture(autouse=True)
def no_leftovers(request):
    """Or a worker could sweep up after an earlier test while this one counts the stored rows."""
    for name in {"service", "embedded", "team"} & {*request.fixturenames}:
        purge_abandoned(request.getfixturevalue(name).db)
