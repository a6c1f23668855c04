"""The queue, which only wakes workers. A message means "there may be work", and names none."""

import os
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import structlog
from celery import Celery
from kombu.exceptions import ChannelError
from kombu.transport import TRANSPORT_ALIASES
from sqlalchemy import URL

from app.runtime.settings import Settings

TASK = "ladmap.run_next_job"
QUEUE = "ladmap"
# The sweep tops the queue up long before so many are used.
_MOST_WAKE_UPS = 200
_TIMEOUT_SECONDS = 2

log = structlog.get_logger(__name__)


def queue_for(memory_bytes: int) -> str:
    """Besides `QUEUE`, a worker reads the one for workers of its size."""
    return f"{QUEUE}.{int(memory_bytes)}"


def broker_url(settings: Settings) -> str:
    if settings.broker_url is not None:
        return ";".join(map(_verified, settings.broker_url.split(";")))
    settings.data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
    return f"sqla+{URL.create('sqlite', database=str(settings.data_dir / 'queue.db'))}"


def _verified(url: str) -> str:
    """Kombu would accept any certificate."""
    if not url.lower().startswith("rediss:") or "ssl_cert_reqs=" in url:
        return url
    return f"{url}{'&' if '?' in url else '?'}ssl_cert_reqs=required"


def make_celery(settings: Settings) -> Any:
    for name in [name for name in os.environ if name.startswith("CELERY_")]:
        del os.environ[name]  # It is meant for another program, and would win over our settings.
    TRANSPORT_ALIASES["sqla"] = TRANSPORT_ALIASES["sqlalchemy"] = (
        "app.runtime.sql_transport:Transport"
    )
    url = broker_url(settings)
    celery = Celery("ladmap", set_as_current=False)
    celery.conf.update(
        broker_url=url,
        broker_connection_timeout=_TIMEOUT_SECONDS,
        task_default_queue=QUEUE,
        task_ignore_result=True,
        task_publish_retry=False,
    )
    if not url.startswith("sqla"):
        # Without these, a frozen Redis blocks its caller for ever.
        celery.conf.broker_transport_options = {
            "socket_timeout": _TIMEOUT_SECONDS,
            "socket_connect_timeout": _TIMEOUT_SECONDS,
            "socket_keepalive": True,
            # A lost message does no harm, while an acknowledgement that fails stops a worker.
            "ack_emulation": False,
        }
    return celery


class Broker:
    """Each call makes its own connection and fails within seconds."""

    def __init__(self, settings: Settings) -> None:
        self._celery = make_celery(settings)
        self._owed = 0
        self._lock = threading.Lock()

    def _connect(self) -> Any:
        connection = self._celery.connection_for_write(transport_options={"max_retries": 0})
        return connection.ensure_connection(max_retries=0)

    def wake(self, count: int = 1, queue: str = QUEUE) -> None:
        with self._connect() as connection:
            for _ in range(count):
                self._celery.send_task(TASK, connection=connection, retry=False, queue=queue)

    def length(self, *queues: str) -> int:
        count = 0
        with self._connect() as connection:
            for queue in queues or [QUEUE]:
                with suppress(ChannelError):  # Redis has no such thing as an empty list.
                    count += connection.default_channel.queue_declare(
                        queue, passive=True
                    ).message_count
        return count

    def top_up(self, wanted: int, queue: str = QUEUE) -> None:
        """Publish as many as are lacking for that queue and the common one to have `wanted`."""
        if wanted and (missing := min(wanted, _MOST_WAKE_UPS) - self.length(*{QUEUE, queue})) > 0:
            self.wake(missing, queue)

    def top_up_soon(self, wanted: int) -> None:
        threading.Thread(target=_unless_away, args=[self.top_up, wanted], daemon=True).start()

    def wake_soon(self, count: int = 1) -> None:
        """Publish from a thread, so that no request waits on the broker."""
        with self._lock:
            was_idle, self._owed = not self._owed, self._owed + min(count, _MOST_WAKE_UPS)
            if was_idle:
                threading.Thread(target=self._pay, daemon=True).start()

    def _pay(self) -> None:
        owed = 1
        while owed:
            _unless_away(self.wake, owed)
            with self._lock:
                self._owed = owed = self._owed - owed


def _unless_away(publish: Callable[[int], None], count: int) -> None:
    try:
        publish(count)
    except Exception as error:
        log.warning("broker unreachable; a worker's sweep will catch up", error=str(error))
