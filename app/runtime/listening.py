"""Opening the API's port, unless that would open the service to others by accident."""

import ipaddress
import socket

from app.errors import Problem
from app.runtime.settings import Settings


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host == "localhost"


def listen(host: str, port: int, settings: Settings, *, has_keys: bool) -> socket.socket:
    reachable_at = settings.published_host or host
    if not (has_keys or settings.allow_open_access or _is_loopback(reachable_at)):
        raise Problem(
            400,
            "open_access",
            f"With no API keys, anyone who can reach {reachable_at or 'this machine'} could use "
            "the service and read its data. Run `ladmap keys create` first, or set "
            "LADMAP_ALLOW_OPEN_ACCESS=true.",
        )
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        detail = f"Cannot listen on {host}, port {port}: {error.strerror}. Try another --port."
        raise Problem(500, "cannot_listen", detail) from None
    # Inherited by each connection. asyncio sets it only on sockets that it has made itself.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
