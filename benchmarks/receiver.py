"""A receiver of webhooks on loopback."""

import threading
from collections import deque
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, NamedTuple, Self

from standardwebhooks import Webhook


class Delivery(NamedTuple):
    path: str
    headers: dict[str, str]
    body: bytes
    status: int

    def verified(self, secret: str) -> Any:
        """Return its document, or raise if the specification's own library refuses it."""
        return Webhook(secret).verify(self.body, self.headers)


class Receiver:
    """It answers a path with the statuses that `answers` has for it, and then with 204.

    While `is_awake` is clear, it answers nothing.
    """

    def __init__(self) -> None:
        self.deliveries: list[Delivery] = []
        self.answers: dict[str, deque[int]] = {}
        self.is_awake = threading.Event()
        self.is_awake.set()
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self) -> None:
                body = self.rfile.read(int(self.headers["content-length"]))
                planned = receiver.answers.get(self.path)
                status = planned.popleft() if planned else 204
                receiver.deliveries.append(Delivery(self.path, dict(self.headers), body, status))
                receiver.is_awake.wait()
                self.send_response(status)
                self.send_header("Location", f"{self.path}/elsewhere")
                self.end_headers()

            def log_message(self, *_: Any) -> None:
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, daemon=True).start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.is_awake.set()
        self._server.shutdown()
        self._server.server_close()

    def at(self, path: str) -> list[Delivery]:
        return [each for each in self.deliveries if each.path.startswith(path)]
