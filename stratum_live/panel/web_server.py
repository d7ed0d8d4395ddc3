"""The HTTP and WebSocket server: always for this machine, and on request for the network."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from http import HTTPStatus
from pathlib import Path
from typing import Any, cast

from websockets.asyncio.server import Server, ServerConnection, serve
from websockets.datastructures import Headers
from websockets.http11 import Request, Response

from stratum_live.errors import DeviceError
from stratum_live.io.address import LOOPBACK, Address
from stratum_live.panel import access
from stratum_live.panel.access import Access, RefusedError, Route
from stratum_live.panel.network import EVERY_INTERFACE, listen_at, reachable_hosts
from stratum_live.panel.pairing import Pairing
from stratum_live.system import SYSTEM

_STATIC = Path(__file__).with_name("static")
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_HEADERS = {
    "Cache-Control": "no-store",
    "Connection": "close",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}
# Older Safari does not count a WebSocket as 'self'.
_POLICY = (
    "default-src 'self'; connect-src 'self' ws://{}; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_REFUSAL = (
    '<!doctype html><meta name="viewport" content="width=device-width">'
    '<meta name="color-scheme" content="dark"><title>Stratum Live</title><h1>Not let in</h1><p>{}'
)
# The interval and the timeout of pings, which detect a phone that has gone.
_PING_SECONDS = 10
_CLOSING_SECONDS = 0.2
# WebSocket close codes, from which a page knows what to say. Those from 4000 are an application's.
_ENDED, _LOCKED_OUT = 1001, 4003

# Malformed requests from the network must not scroll over the display.
_quiet = logging.Logger("stratum_live.panel", logging.CRITICAL)


class Connection(ServerConnection):
    """A connection, with the addresses at its ends."""

    route: Route


class WebServer:
    """It binds when it is made, so that a port in use is found early. Then use its event loop.

    With `restore_phone_access`, phones are let in at once if they were when it last stopped.
    """

    def __init__(
        self,
        address: Address,
        on_connect: Callable[[Connection], Awaitable[None]],
        *,
        restore_phone_access: bool,
    ) -> None:
        self._sockets = listen_at(address)
        self._host, self.port = self._sockets[0].getsockname()[:2]
        self._mdns_name = SYSTEM.mdns_name()
        self._access, self._on_connect = Access(address.host, self._mdns_name), on_connect
        self._pairing = Pairing(self.port)
        self._network_host = EVERY_INTERFACE if access.is_loopback(self._host) else self._host
        if restore_phone_access and self._pairing.is_let_in and access.is_loopback(self._host):
            self._rebind_before_serving()
        if not access.is_loopback(self._host):
            self._access.secret = self._pairing.secret()
        self.urls = self._urls()
        self._servers: list[Server] = []
        self._connections: set[Connection] = set()
        self._rebinding = asyncio.Lock()
        self._files = {
            each.relative_to(_STATIC).as_posix(): each.read_bytes()
            for each in _STATIC.rglob("*")
            if each.suffix in _TYPES
        }

    @property
    def has_network_access(self) -> bool:
        return self._access.secret is not None

    def phone_urls(self) -> list[tuple[str, str]]:
        """Each with the name of its network adapter."""
        hosts = reachable_hosts(self._host, self._mdns_name) if self.has_network_access else []
        return [
            (f"http://{Address(host, self.port)}/{self._access.secret}/", adapter)
            for host, adapter in hosts
        ]

    async def start(self) -> None:
        connection_class = self._tracked_connection_class()
        for each in self._sockets:
            server = await serve(
                cast(Any, self._on_connect),
                sock=each,
                process_request=self._process_request,
                create_connection=connection_class,
                compression=None,
                server_header=None,
                max_size=access.MAX_MESSAGE_BYTES,
                ping_interval=_PING_SECONDS,
                ping_timeout=_PING_SECONDS,
                close_timeout=_CLOSING_SECONDS,
                logger=_quiet,
            )
            self._servers.append(server)

    async def set_network_access(self, on: bool) -> None:
        """Turning it off disconnects every phone. Turning it on again makes a new secret."""
        async with self._rebinding:
            if on == self.has_network_access:
                return
            if on:
                try:
                    await self._rebind(self._network_host)
                except DeviceError:
                    await self._rebind(LOOPBACK)
                    raise
                is_everywhere = self._network_host == EVERY_INTERFACE
                self._access.secret = self._pairing.secret(is_let_in=is_everywhere)
                self.urls = self._urls()
            else:
                self._access.secret = None
                phones = [each for each in self._connections if not each.route.is_local]
                await self._close(phones, _LOCKED_OUT, "locked out")
                self.urls = self._urls()
                # The stored secret goes first, so that a failed rebind cannot leave it valid.
                try:
                    self._pairing.forget()
                finally:
                    await self._rebind(LOOPBACK)

    async def stop(self) -> None:
        await self._stop_listening()
        await self._close(list(self._connections), _ENDED, "ended")

    def _urls(self) -> list[str]:
        return [f"http://{Address(LOOPBACK, self.port)}/", *(url for url, _ in self.phone_urls())]

    def _rebind_before_serving(self) -> None:
        """Move to every interface, with no event loop yet. If that fails, it stays on loopback."""
        for each in self._sockets:
            each.close()
        try:
            self._sockets = listen_at(Address(EVERY_INTERFACE, self.port))
            self._host = EVERY_INTERFACE
        except DeviceError:
            self._sockets = listen_at(Address(self._host, self.port))

    async def _rebind(self, host: str) -> None:
        """One port cannot be bound for loopback and for every interface at once."""
        await self._stop_listening()
        self._sockets, self._host = listen_at(Address(host, self.port)), host
        await self.start()

    async def _stop_listening(self) -> None:
        while self._servers:
            self._servers.pop().close(close_connections=False)
        while any(each.fileno() >= 0 for each in self._sockets):
            await asyncio.sleep(0)

    async def _close(self, connections: list[Connection], code: int, reason: str) -> None:
        """Tell each page why, but wait only briefly for one that does not answer."""
        if closing := [asyncio.create_task(each.close(code, reason)) for each in connections]:
            await asyncio.wait(closing, timeout=_CLOSING_SECONDS)
        for each in connections:
            each.transport.abort()

    def _tracked_connection_class(self) -> type[Connection]:
        """Connections that never finish a request must not use up the show's descriptors."""
        connections = self._connections

        class Tracked(Connection):
            def connection_made(self, transport: asyncio.BaseTransport) -> None:
                super().connection_made(transport)
                ends = (self.remote_address, self.local_address)
                self.route = Route(*(end[0] if end else EVERY_INTERFACE for end in ends))
                connections.add(self)
                if not self.route.is_local and _is_over_limit(self.route.peer, connections):
                    connections.discard(self)
                    self.transport.abort()

            def connection_lost(self, exc: Exception | None) -> None:
                connections.discard(self)
                super().connection_lost(exc)

        return Tracked

    def _process_request(self, connection: ServerConnection, request: Request) -> Response | None:
        """Returns a file or a refusal, or None to let the WebSocket handshake go on."""
        hosts, origins = request.headers.get_all("Host"), request.headers.get_all("Origin")
        try:
            name = self._access.admit(
                cast(Connection, connection).route, request.path, hosts, origins
            )
            if name == "socket":
                return None
            name = name or "index.html"
            if name not in self._files:
                raise RefusedError("The panel has no such page.", HTTPStatus.NOT_FOUND)
        except RefusedError as refusal:
            return _response(refusal.status, "text/html", _REFUSAL.format(refusal).encode())
        response = _response(HTTPStatus.OK, _TYPES[Path(name).suffix], self._files[name])
        response.headers["Content-Security-Policy"] = _POLICY.format(hosts[0])
        return response


def _is_over_limit(peer: str, connections: set[Connection]) -> bool:
    peers = [each.route.peer for each in connections if not each.route.is_local]
    return len(peers) > access.MAX_CONNECTIONS or peers.count(peer) > access.MAX_PER_ADDRESS


def _response(status: HTTPStatus, kind: str, body: bytes) -> Response:
    sizes = {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": str(len(body))}
    return Response(status.value, status.phrase, Headers(_HEADERS | sizes), body)
