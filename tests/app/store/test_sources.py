"""Which URLs may be read or sent to. Nothing here opens a connection."""

import pytest

from app.errors import Problem
from app.runtime.prefixes import allows_webhook
from app.runtime.settings import Settings
from app.store.sources import Permission, open_source


def allows(url, name="ann", **settings):
    try:
        return bool(Permission(Settings(**settings), name).require(url))
    except Problem as problem:
        assert (problem.status, problem.code) == (403, "source_not_allowed")  # noqa: PT017
        return False


@pytest.fixture
def root(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("ann", "bob"):
        (tmp_path / name).mkdir()
    return tmp_path


def test_nothing_is_allowed_by_default(root):
    assert not allows(f"{root.as_uri()}/ann/X.npy")
    assert not allows_webhook(Settings(), "ann", "http://127.0.0.1/")


def test_a_prefix_opens_only_what_lies_under_it(root):
    url, sources = root.as_uri(), f"s3://data/{{key}}/in/, {root.as_uri()}/{{key}}"
    (root / "ann" / "inside").symlink_to(root / "ann")
    (root / "ann" / "outside").symlink_to(root / "bob")
    (root / "eve").symlink_to(root / "bob")
    for good in (
        "s3://data/ann/in",
        "s3://data/ann/in/x/y.npy",
        f"{url}/ann/",
        f"{url}/ann/inside/x",
    ):
        assert allows(good, sources=sources), good
    in_s3 = ("ann", "ann/inn", "bob/in", "ann/in/../../bob/in", "ann/in//x")
    on_disk = (
        "anna",
        "bob",
        "ann/../bob",
        "ann/%2e%2e/bob",
        "bob/../ann",
        "ann/outside/x",
        "ann/%00",
    )
    others = (
        "s3://data2/ann/in",
        "s3://u@data/ann/in",
        f"file://host{root}/ann",
        f"{root}/ann",
        "",
    )
    for bad in (*(f"s3://data/{x}" for x in in_s3), *(f"{url}/{x}" for x in on_disk), *others):
        assert not allows(bad, sources=sources), bad
    for name, place in (("eve", "eve"), ("..", ""), ("", "bob"), ("bob/", "bob"), (".", "bob")):
        assert not allows(f"{url}/{place}/x", name, sources=sources), name


def test_the_services_own_data_is_never_a_source(root):
    settings = {
        "sources": root.as_uri(),
        "data_dir": root / "data",
        "database_url": f"sqlite:///{root}/own.db",
        "storage_url": f"{root.as_uri()}/objects",
    }
    (root / "link").symlink_to(root / "objects")
    for own in ("data", "data/queue.db", "own.db", "own.db-wal", "objects/x/y", "link/x"):
        assert not allows(f"{root.as_uri()}/{own}", **settings), own
    assert allows(f"{root.as_uri()}/objects-2", **settings)


def test_a_file_that_becomes_a_link_after_its_listing_is_not_read(root):
    for name in ("ann", "bob"):
        (root / name / "x").write_text(name)
    url = f"{root.as_uri()}/ann"
    source = open_source(url, Permission(Settings(sources=url), "ann"))
    (file,) = source.files()
    assert source.read(file, 1, 3) == b"nn"
    (root / "ann" / "x").unlink()
    (root / "ann" / "x").symlink_to(root / "bob" / "x")
    with pytest.raises(Problem, match="may not read"):
        source.read(file, 0, 3)


def test_a_webhook_lies_under_its_prefix_however_a_server_reads_it():
    settings = Settings(webhook_urls="https://app.test/hooks/{key},http://other.test:81")
    for good in (
        "https://APP.test:443/hooks/ann",
        "https://app.test/hooks/ann/1?x",
        "http://other.test:81/x",
    ):
        assert allows_webhook(settings, "ann", good), good
    paths = (
        "hooks",
        "hooks/anna",
        "hooks/ann/../bob",
        "hooks/ann/%2E%2e/bob",
        "hooks/ann/..%2fbob",
    )
    starts = (
        "http://app.test",
        "https://app.test:8443",
        "https://app.test.x",
        "https://app.test@x.test",
    )
    others = (
        "http://other.test:810",
        "http://other.test:81\\@x.test",
        "http://other.test:81/\n",
        "x",
    )
    for bad in (
        *(f"https://app.test/{x}" for x in paths),
        *(f"{x}/hooks/ann" for x in starts),
        *others,
    ):
        assert not allows_webhook(settings, "ann", bad), bad
