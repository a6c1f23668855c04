"""The URLs that the service may read from or send to. Each must lie under a listed prefix."""

import re
from collections.abc import Iterator, Sequence
from urllib.parse import quote, unquote, urlsplit

from app.errors import Problem
from app.runtime.settings import Settings
from ladmap._text import quoted

KEY = "{key}"
_DEFAULT_PORTS = {"http": 80, "https": 443}
# Programs disagree on what these mean in a URL.
_AMBIGUOUS = re.compile(r"[^!-~]|[\\#]")


def prefixes_in(setting: str, key_name: str) -> Iterator[str]:
    """A name that could reach beyond one folder gets none of the prefixes that have `KEY`."""
    is_plain = key_name not in ("", ".", "..") and not re.search(r"[/\\]", key_name)
    for prefix in filter(None, map(str.strip, setting.split(","))):
        if is_plain or KEY not in prefix:
            yield prefix


def is_under(segments: Sequence[str], prefix: Sequence[str]) -> bool:
    """Whole segments are compared, so that `team` does not open `team-b`."""
    return tuple(segments[: len(prefix)]) == tuple(prefix)


def allows_webhook(settings: Settings, key_name: str, url: str) -> bool:
    wanted, name = _web_segments(url), quote(key_name, safe="")
    listed = prefixes_in(settings.webhook_urls, key_name)
    prefixes = (_web_segments(each.replace(KEY, name)) for each in listed)
    return bool(wanted) and any(each and is_under(wanted, each) for each in prefixes)


def require_webhook(settings: Settings, key_name: str, url: str) -> None:
    if not allows_webhook(settings, key_name, url):
        raise Problem(
            403,
            "webhook_not_allowed",
            f"This service may not send to {quoted(url)}. A webhook must be a plain http or https "
            "URL under one of the prefixes in LADMAP_WEBHOOK_URLS.",
        )


def _web_segments(url: str) -> list[str]:
    """Return its scheme, host, port and folders, or nothing if a server might read it otherwise."""
    try:
        parts = urlsplit(url)
        port = parts.port or _DEFAULT_PORTS[parts.scheme]
    except (ValueError, KeyError):
        return []
    folders = [unquote(each) for each in parts.path.removesuffix("/").split("/")[1:]]
    climbs = any(".." in re.split(r"[/\\;]", each) for each in folders)
    if climbs or _AMBIGUOUS.search(url) or "@" in parts.netloc or not parts.hostname:
        return []
    return [parts.scheme, parts.hostname, str(port), *folders]
