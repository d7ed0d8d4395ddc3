"""Who may reach the panel, and how much they may send."""

import ipaddress
import secrets
from http import HTTPStatus
from typing import NamedTuple

from stratum_live.io.address import LOOPBACK

MAX_MESSAGE_BYTES = 4096
# A page asks for 12 frames a second, and a key that is held down repeats 30 times.
MESSAGES_PER_SECOND = 60
# The messages that a page sent while the Wi-Fi hung arrive all at once.
MAX_BURST = 120
# Limits on connections from the network. A browser opens six to load a page, and keeps one.
MAX_CONNECTIONS, MAX_PER_ADDRESS = 64, 16
_LOOPBACKS = (LOOPBACK, "::1")


class RefusedError(Exception):
    def __init__(self, words: str, status: HTTPStatus = HTTPStatus.FORBIDDEN) -> None:
        super().__init__(words)
        self.status = status


class Route(NamedTuple):
    """The IP addresses at the two ends of a connection."""

    peer: str
    local: str

    @property
    def is_local(self) -> bool:
        return self.local in _LOOPBACKS and ipaddress.ip_address(self.peer).is_loopback


class Access:
    """Other machines are admitted while there is a `secret`.

    They may address this machine by its IP address, or by one of `names`.
    """

    def __init__(self, *names: str) -> None:
        self.secret: str | None = None
        self._names = [name.lower() for name in names]

    def admit(self, route: Route, target: str, hosts: list[str], origins: list[str]) -> str:
        """The file that a request may have. `hosts` and `origins` are its headers' values."""
        # Against DNS rebinding: a site that points its name here would pass the origin check.
        names = ("localhost", *_LOOPBACKS) if route.is_local else (route.local, *self._names)
        if len(hosts) != 1 or _without_port(hosts[0]) not in names:
            raise RefusedError("The panel does not answer to this name. Use the address it gave.")
        if origins not in ([], [f"http://{hosts[0]}"]):
            raise RefusedError("Another site may not use the panel.")
        name = target.partition("?")[0].removeprefix("/")
        folder, slash, rest = name.partition("/")
        if slash and self._is_secret(folder):
            name = rest
        elif not route.is_local:
            raise RefusedError("Scan the code under Set up, on the computer that runs the show.")
        if name == "socket" and not origins:
            raise RefusedError("Only the panel's own page may connect.")
        return name

    def _is_secret(self, text: str) -> bool:
        given = text.encode(errors="replace")
        return self.secret is not None and secrets.compare_digest(given, self.secret.encode())


class RateLimiter:
    """A token bucket for one page's messages."""

    def __init__(self, now: float) -> None:
        self._left, self._counted_at = float(MAX_BURST), now

    def take(self, now: float) -> bool:
        earned = MESSAGES_PER_SECOND * (now - self._counted_at)
        self._left, self._counted_at = min(self._left + earned, MAX_BURST) - 1, now
        return self._left >= 0


def is_loopback(host: str) -> bool:
    return host in _LOOPBACKS


def _without_port(header: str) -> str:
    """Any port will do, as a tunnel changes it."""
    host, _, port = header.rpartition(":")
    return (host if port.isdecimal() else header).removeprefix("[").removesuffix("]").lower()
