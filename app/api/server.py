"""Running the application under uvicorn."""

import logging
import socket
from types import FrameType

import uvicorn

from app.api.application import create_app
from app.api.service import Service
from app.runtime.settings import Settings
from app.store.database import Database

_DRAIN_SECONDS = 5


class _Server(uvicorn.Server):
    def __init__(self, service: Service) -> None:
        config = uvicorn.Config(
            create_app(service),
            log_config=None,
            access_log=False,
            server_header=False,
            timeout_graceful_shutdown=_DRAIN_SECONDS,
            # Longer than clients and proxies keep theirs, so that we never close one in use.
            timeout_keep_alive=75,
            # Only the scheme is taken from a proxy's headers, and only for the caller's own links.
            forwarded_allow_ips="*",
        )
        super().__init__(config)
        self._service = service

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        self._service.watcher.closing = True
        super().handle_exit(sig, frame)


def run_api(settings: Settings, listener: socket.socket) -> None:
    # `Download` breaks off in this way, and logs the cause itself.
    logging.getLogger("uvicorn.error").addFilter(lambda x: "without completing" not in str(x.msg))
    service = Service(settings, Database(settings, fails_fast=True))
    service.broker.wake_soon()  # The first is slow at both ends, so it should be no job's.
    _Server(service).run([listener])
