"""The threads that deliver events, signed as the Standard Webhooks specification says."""

import base64
import hmac
import threading
import time

import httpx
import structlog
from sqlalchemy.exc import SQLAlchemyError

from app.runtime.prefixes import allows_webhook
from app.runtime.settings import Settings
from app.store import events, keys
from app.store.database import Database
from app.store.tables import Event

_TIMEOUT_SECONDS, _POLL_SECONDS, _MOST_AT_ONCE = 15, 0.25, 32
# A receiver that does not answer can hold only so many of those.
_MOST_FOR_ONE_URL = 4
_GONE = 410

log = structlog.get_logger(__name__)


class Courier:
    def __init__(self, settings: Settings, db: Database, stopping: threading.Event) -> None:
        self._settings, self._db, self._stopping = settings, db, stopping
        self._http = httpx.Client(timeout=_TIMEOUT_SECONDS, follow_redirects=False)
        self._under_way: list[str] = []

    def run(self) -> None:
        while not self._stopping.is_set():
            if event := self._next():
                self._under_way.append(event.url)
                threading.Thread(target=self._deliver, args=[event], daemon=True).start()
            else:
                self._stopping.wait(_POLL_SECONDS)

    def _next(self) -> Event | None:
        urls = self._under_way[:]
        busy = [url for url in set(urls) if urls.count(url) >= _MOST_FOR_ONE_URL]
        try:
            has_room = len(urls) < _MOST_AT_ONCE
            return events.take_due(self._db, 2 * _TIMEOUT_SECONDS, busy) if has_room else None
        except SQLAlchemyError:
            self._stopping.wait(1)  # The sweep logs the outage.
            return None

    def _deliver(self, event: Event) -> None:
        """The URL may hold a token, so it is not logged."""
        own_log = log.bind(event_id=event.id, type=event.type, attempt=event.attempts)
        try:
            outcome = self._send(event)
            if outcome in range(200, 300):
                events.forget(self._db, event)
                own_log.info("webhook delivered")
            elif outcome != _GONE and events.postpone(self._db, event):
                own_log.warning("webhook to be tried again", outcome=outcome)
            else:
                events.forget(self._db, event)
                own_log.error("webhook given up", outcome=outcome)
        except SQLAlchemyError as error:
            own_log.warning("webhook left for later", error=str(error))
        finally:
            self._under_way.remove(event.url)

    def _send(self, event: Event) -> int | str:
        """Return the status of the answer, or why there was none. Its body is never read."""
        if not allows_webhook(self._settings, keys.name_of(self._db, event.owner), event.url):
            return "not under LADMAP_WEBHOOK_URLS"
        body, sent_at = event.body.encode(), str(int(time.time()))
        signed = f"{event.id}.{sent_at}.".encode() + body
        signature = hmac.digest(events.signing_key(self._db, event.owner), signed, "sha256")
        headers = {
            "content-type": "application/json",
            "ladmap-event": event.type,
            "webhook-id": event.id,
            "webhook-timestamp": sent_at,
            "webhook-signature": f"v1,{base64.b64encode(signature).decode()}",
        }
        try:
            with self._http.stream("POST", event.url, content=body, headers=headers) as answer:
                return answer.status_code
        except (httpx.HTTPError, httpx.InvalidURL, UnicodeError) as error:
            return type(error).__name__
