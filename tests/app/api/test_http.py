"""HEAD, Allow, ranges and proxies."""

import socket
import threading
from contextlib import suppress

import httpx
import numpy as np
import pytest

from ladmap import Client
from solver.synthetic import noisy_subspaces
from tests.helpers import array, refusal, result, submit


@pytest.fixture(scope="module")
def job_id(embedded):
    job_id = submit(embedded, noisy_subspaces([400] * 3, 500, 3, 0.01).X, n_clusters=3)
    result(embedded, job_id)
    return job_id


def test_head_answers_as_get_does_and_allow_lists_every_method(embedded, job_id):
    for path in (
        "/",
        "/healthz",
        "/v1/jobs/absent",
        f"/v1/jobs/{job_id}",
        f"/v1/jobs/{job_id}/arrays/E.npy",
    ):
        head, whole = embedded.http.head(path), embedded.http.get(path)
        assert (head.status_code, head.content) == (whole.status_code, b"")
        assert int(head.headers["content-length"]) == len(whole.content)
    allowed = {
        "/v1/jobs": "GET, HEAD, POST",
        f"/v1/jobs/{job_id}": "DELETE, GET, HEAD",
        f"/v1/jobs/{job_id}/cancel": "POST",
        "/static/main.js": "GET, HEAD",
    }
    for path, methods in allowed.items():
        refusal(answer := embedded.http.put(path), 405)
        assert answer.headers["allow"] == methods


@pytest.mark.parametrize(
    "name",
    [
        "arrays/U.npy",
        "arrays/E.npy",
        "arrays/repaired.npy",
        "result.npz",
        "result.mat",
        "labels.csv",
    ],
)
def test_a_download_can_be_resumed(embedded, job_id, name):
    def fetch(**headers):
        sent = {key.replace("_", "-"): value for key, value in headers.items()}
        return embedded.http.get(f"/v1/jobs/{job_id}/{name}", headers=sent)

    whole = fetch()
    content, etag, middle = whole.content, whole.headers["etag"], len(whole.content) * 9 // 10
    for asked, part in (
        (f"{middle}-", content[middle:]),
        ("3-200", content[3:201]),
        ("-7", content[-7:]),
    ):
        answer = fetch(range=f"bytes={asked}", if_range=etag)
        assert (answer.status_code, answer.content) == (206, part)
        assert answer.headers["content-range"].endswith(f"/{len(content)}")
    assert fetch(range="bytes=3-", if_range='"other"').content == content
    assert fetch(if_none_match=etag).status_code == 304
    refusal(fetch(range=f"bytes={len(content)}-"), 416)


def test_the_client_goes_on_from_where_a_download_broke(embedded, job_id):
    requests = []

    def relay_a_megabyte_each(listener):
        with suppress(OSError):
            while True:
                near, _ = listener.accept()
                with (
                    near,
                    socket.create_connection(("127.0.0.1", embedded.http.base_url.port)) as far,
                ):
                    requests.append(near.recv(2**16))
                    far.sendall(requests[-1].replace(b"keep-alive", b"close"))
                    near.sendall(far.makefile("rb").read(10**6))

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=relay_a_megabyte_each, args=[listener], daemon=True).start()
        with Client(f"http://127.0.0.1:{listener.getsockname()[1]}") as client:
            np.testing.assert_array_equal(client.array(job_id, "E"), array(embedded, job_id, "E"))
    assert [b"Range: bytes=" in each for each in requests] == [False] + [True] * 4


def test_a_redirect_behind_a_tls_proxy_never_leads_to_http(embedded):
    elsewhere = {"transport": httpx.HTTPTransport(local_address="127.0.0.2"), "trust_env": False}
    with httpx.Client(base_url=embedded.url, **elsewhere) as proxy:
        said = proxy.get("/v1/jobs/", headers={"X-Forwarded-Proto": "https"})
        assert said.headers["location"].startswith("https://")
        assert proxy.get("/v1/jobs/?limit=1").headers["location"] == "/v1/jobs?limit=1"
