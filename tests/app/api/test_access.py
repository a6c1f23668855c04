import socket

import pytest
from sqlalchemy import select

from app.store.tables import ApiKey
from tests.helpers import SMALL, administer, finish, npy, post, refusal, submit

SERVICES = ["team"]


def bearer(secret):
    return {"Authorization": f"Bearer {secret}"}


@pytest.mark.parametrize("kind", ["embedded", "team"])
def test_keys_keep_their_owners_apart_and_never_reopen_the_service(deploy, kind, tmp_path):
    with deploy(kind, sources=tmp_path.as_uri()) as service:
        http = service.start_api().http
        early = submit(service)
        first = administer(service, "keys", "create", "first", "--take-over=local")
        second = administer(service, "keys", "create", "second")
        assert "Bearer" in refusal(http.get("/v1/jobs"), 401, "unauthorized")
        assert "unknown or revoked" in refusal(http.get("/v1/jobs", headers=bearer("x")), 401)
        assert http.get("/healthz").is_success

        same_key = {"Idempotency-Key": "1"}
        mine = post(service, "/v1/jobs", SMALL, headers=bearer(first) | same_key).json()
        theirs = submit(service, headers=bearer(second) | same_key)
        for secret, ids in ((first, [mine["id"], early]), (second, [theirs])):
            listed = http.get("/v1/jobs", headers=bearer(secret)).json()["items"]
            assert [job["id"] for job in listed] == ids
            assert len(http.get("/v1/datasets", headers=bearer(secret)).json()["items"]) == len(ids)
        ids = {"job_id": mine["id"], "other_id": theirs, "dataset_id": mine["dataset"]["id"]}
        body = {"dataset_ids": [ids["dataset_id"]]}
        ids["experiment_id"] = http.post(
            "/v1/experiments", json=body, headers=bearer(first)
        ).json()["id"]
        (file := tmp_path / "X.npy").write_bytes(npy(SMALL))
        body = {"source": file.as_uri()}
        ids["import_id"] = http.post("/v1/imports", json=body, headers=bearer(first)).json()["id"]
        owned = [
            (method, path.format(**ids, name="U", sample=0, first=0, format="gif"))
            for path, methods in http.get("/openapi.json").json()["paths"].items()
            for method in methods
            if "_id}" in path
        ]
        assert len(owned) >= 15
        for method, path in owned:
            refusal(http.request(method, path), 401)
            refusal(http.request(method, path, headers=bearer(second)), 404)
        borrowed = {"dataset_id": mine["dataset"]["id"]}
        refusal(http.post("/v1/jobs", json=borrowed, headers=bearer(second)), 404)

        # The answer comes although the gigabyte never does.
        with socket.create_connection(("127.0.0.1", http.base_url.port), 30) as raw:
            raw.sendall(b"POST /v1/datasets HTTP/1.1\r\nHost: a\r\n")
            raw.sendall(b"Content-Length: 1000000000\r\n\r\n")
            assert raw.recv(12) == b"HTTP/1.1 401"

        with service.db.read() as session:
            keys = session.scalars(select(ApiKey)).all()
        assert first not in repr([vars(key) for key in keys]) + service.logs()
        for key in keys:
            administer(service, "keys", "revoke", key.id)
        assert administer(service, "keys", "list").count("revoked") == 2
        refusal(http.get("/v1/jobs", headers=bearer(first)), 401)
        refusal(http.get("/v1/jobs"), 401)


@pytest.mark.parametrize(
    ("headers", "code"),
    [
        ({"Origin": "https://elsewhere.example"}, "foreign_origin"),
        ({"Origin": "null"}, "foreign_origin"),
        ({"Origin": "http://127.0.0.1:1"}, "foreign_origin"),
        ({"Host": "rebound.example", "Origin": "http://rebound.example"}, "foreign_host"),
    ],
)
def test_with_no_keys_a_foreign_page_is_refused(service, headers, code):
    refusal(post(service, "/v1/jobs", SMALL, headers=headers), 403, code)
    refusal(service.http.get("/v1/jobs", headers=headers), 403, code)


def test_with_no_keys_its_own_page_is_served(service):
    own = {"Host": "localhost:8000", "Origin": "http://localhost:8000"}
    assert finish(service, submit(service, headers=own))["status"] == "succeeded"


def test_with_no_keys_it_will_not_listen_beyond_loopback(deploy):
    with deploy("embedded") as service:
        direct = service.run("serve", "--host=0.0.0.0", "--port=0")
        published = service.run("api", "--port=0", LADMAP_PUBLISHED_HOST="0.0.0.0")
    for refused in (direct, published):
        assert refused.returncode == 2
        assert "LADMAP_ALLOW_OPEN_ACCESS" in refused.stderr
