import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from ladmap import Client, ServiceError
from tests.helpers import SMALL


@contextmanager
def redirecting(status, target):
    """Its address, and the keys that it is sent. With no `target`, it redirects to itself."""
    keys = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.rfile.read(int(self.headers.get("Content-Length", 0)))
            keys.append(self.headers.get("Authorization"))
            self.send_response(status)
            self.send_header("Location", target + self.path)
            self.end_headers()

        do_POST = do_DELETE = do_GET

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", keys
        finally:
            server.shutdown()


@pytest.mark.parametrize("status", [301, 302, 307, 308])
def test_a_job_runs_through_a_proxy_that_redirects(embedded, status):
    with redirecting(status, embedded.url) as (url, _), Client(url) as client:
        found = client.cluster(SMALL, n_clusters=3)
        assert client.revise(found.job_id, merge=[["0", "1"]]).n_clusters == 2


def test_the_key_stays_with_the_named_host_and_a_loop_ends():
    with redirecting(308, "") as (loop, keys):
        for host, expected in (("127.0.0.1", "Bearer secret"), ("localhost", None)):
            with (
                redirecting(308, loop.replace("127.0.0.1", host)) as (url, _),
                Client(url, "secret") as client,
                pytest.raises(ServiceError, match="answered 308"),
            ):
                client.job("any")
            assert keys[-1] == expected
