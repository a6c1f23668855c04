"""The client's HTTP: retries, and the server's errors as one exception."""

import time
from typing import IO, Any

import httpx

from ladmap._errors import ServiceError

_BUSY = (429, 502, 503, 504)
_NEVER_SENT = httpx.ConnectError, httpx.ConnectTimeout
# A service that has never answered is likelier absent than restarting.
_FIRST_CONTACT_SECONDS = 2
_MOST_REDIRECTS = 5


class Connection:
    def __init__(self, url: str, api_key: str | None, patience: float) -> None:
        self.patience, self._has_answered = patience, False
        try:
            base = httpx.URL(url if "://" in url else f"http://{url}")
        except httpx.InvalidURL as error:
            raise ServiceError(None, "unreachable", f"{url!r} is not a URL: {error}") from None
        self._client = httpx.Client(
            base_url=base,
            headers={"Authorization": f"Bearer {api_key.strip()}"} if api_key else {},
            timeout=httpx.Timeout(600, connect=5),
            trust_env=base.host not in ("localhost", "127.0.0.1", "::1"),  # No proxy for these.
        )

    def close(self) -> None:
        self._client.close()

    def download(self, path: str, file: IO[bytes]) -> None:
        """Into an empty file. One that breaks off goes on from there, for as long as it gains."""
        etag, furthest, gained_at = "", 0, time.monotonic()
        while True:
            headers = {"Range": f"bytes={file.tell()}-", "If-Range": etag} if etag else {}
            try:
                answer = self.send("GET", path, stream=True, headers=headers)
            except ServiceError as error:
                if error.status == 416:  # Only the end of the answer was lost.
                    return None
                raise
            if answer.status_code != 206:
                file.seek(0)
                file.truncate()
            etag = answer.headers.get("ETag", "")
            try:
                return file.writelines(answer.iter_bytes())
            except httpx.TransportError as error:
                if file.tell() > furthest:
                    furthest, gained_at = file.tell(), time.monotonic()
                elif time.monotonic() - gained_at >= self.patience:
                    raise ServiceError(
                        None, "unreachable", f"The download broke off: {error}"
                    ) from None
                time.sleep(0.2)
            finally:
                answer.close()

    def send(
        self,
        method: str,
        path: str,
        *,
        repeatable: bool = True,
        stream: bool = False,
        **request: Any,
    ) -> httpx.Response:
        """A request that is not `repeatable` is sent again only if it surely had no effect."""
        first_failure, pause = None, 0.1
        while True:
            try:
                answer = self._follow(method, path, stream, request)
                if not answer.is_success:
                    answer.read()
            except httpx.TransportError as error:
                detail = f"Cannot reach {self._client.base_url} ({error}). Is the service running?"
                failure = ServiceError(None, "unreachable", detail)
                unsent = isinstance(error, _NEVER_SENT)
                self._has_answered |= not unsent and not isinstance(
                    error, httpx.UnsupportedProtocol
                )
                worth_retrying = repeatable or unsent
            else:
                self._has_answered = True
                already_gone = first_failure and (method, answer.status_code) == ("DELETE", 404)
                if answer.is_success or already_gone:
                    return answer
                failure = _refusal(answer)
                worth_retrying = failure.code == "busy" or (repeatable and failure.status in _BUSY)
                if (asked := answer.headers.get("Retry-After", "")).isdecimal():
                    pause = float(asked)
            first_failure = first_failure or time.monotonic()
            patience = min(self.patience, 1e9 if self._has_answered else _FIRST_CONTACT_SECONDS)
            if not worth_retrying or time.monotonic() + pause > first_failure + patience:
                raise failure
            time.sleep(pause)
            pause = min(2 * pause, 5)

    def _follow(
        self, method: str, path: str, stream: bool, request: dict[str, Any]
    ) -> httpx.Response:
        """httpx would turn a redirected POST into a GET, and so submit nothing."""
        sent, home = self._client.build_request(method, path, **request), self._client.base_url
        for _ in range(_MOST_REDIRECTS):
            answer = self._client.send(sent, stream=stream)
            if not answer.has_redirect_location:
                break
            target = sent.url.join(answer.headers["Location"])
            if (sent.url.scheme, target.scheme) == ("https", "http"):
                break
            answer.read()
            if answer.status_code == 303:
                method, request = "GET", {}
            sent = self._client.build_request(method, target, **request | {"params": None})
            if target.host != home.host:  # The key is for the host that the user named.
                sent.headers.pop("Authorization", None)
        return answer


def _refusal(answer: httpx.Response) -> ServiceError:
    try:
        problem = answer.json()
        return ServiceError(answer.status_code, problem["code"], problem["detail"])
    except (ValueError, KeyError, TypeError):
        detail = f"{answer.url} answered {answer.status_code} {answer.reason_phrase}."
        if answer.has_redirect_location:
            detail += f" If {answer.headers['Location']!r} is the service, use that address."
        return ServiceError(answer.status_code, "http_error", detail)
