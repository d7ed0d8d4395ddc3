"""The protocol with one open page: JSON over a WebSocket.

A page asks for each frame and gets it with the show's clock. So it can set its own clock by the
round trips, and nothing piles up for one that has stalled.
"""

import asyncio
import json
import logging
import math
import time
from contextlib import suppress
from typing import Any

from websockets.exceptions import ConnectionClosed
from websockets.frames import CloseCode

from stratum_live import __version__
from stratum_live.errors import SettingError, StratumError
from stratum_live.live.controls.dispatcher import CommandDispatcher
from stratum_live.live.controls.table import Command
from stratum_live.options.checks import as_list, check_int, check_number, check_text
from stratum_live.panel.access import MESSAGES_PER_SECOND, RateLimiter
from stratum_live.panel.edits import FOR_PHONES
from stratum_live.panel.set_up import SetUp
from stratum_live.panel.view import View, describe_controls
from stratum_live.panel.web_server import Connection

# The most set-up requests of one page that may be waiting for a driver or a disk.
_MAX_PENDING = 8

_log = logging.getLogger("stratum_live")


class Session:
    def __init__(
        self, connection: Connection, view: View, commands: CommandDispatcher, set_up: SetUp
    ) -> None:
        self._connection, self._view, self._commands = connection, view, commands
        self._set_up, self._is_local = set_up, connection.route.is_local
        self._sent: dict[str, Any] = {}
        self._peaks_until = -math.inf
        self._pending: set[asyncio.Task[None]] = set()

    async def run(self) -> None:
        limiter = RateLimiter(time.perf_counter())
        with suppress(ConnectionClosed):
            await self._send(
                type="hello",
                version=__version__,
                controls=describe_controls(),
                set_up=self._set_up.forms() if self._is_local else None,
            )
            async for text in self._connection:
                if not limiter.take(time.perf_counter()):
                    words = f"more than {MESSAGES_PER_SECOND} messages a second"
                    await self._connection.close(CloseCode.POLICY_VIOLATION, words)
                    return
                await self._handle(text)

    async def _handle(self, text: str | bytes) -> None:
        number = None
        try:
            message = _parse(text)
            kind = check_text("type", message.pop("type", None))
            if kind == "frame":
                await self._send_frame(_number("asked", message.get("asked")))
            elif kind == "control":
                self._execute(message)
            else:
                number = check_int("id", message.pop("id", 0), 0, 2**53)
                self._start_request(number, kind, message)
        except StratumError as error:
            await self._send(type="reply", id=number, error=str(error))

    async def _send_frame(self, asked: float) -> None:
        parts = self._view.parts(time.perf_counter())
        if self._is_local:
            parts = parts | self._set_up.parts()
        changed = {key: part for key, part in parts.items() if self._sent.get(key, ()) != part}
        self._sent = parts
        if peaks := self._view.peaks(self._peaks_until):
            self._peaks_until = peaks[-1][0]
        sound = [(round(at, 3), round(peak, 5)) for at, peak in peaks]
        await self._send(
            type="frame", asked=asked, now=time.perf_counter(), sound=sound, changed=changed
        )

    def _execute(self, message: dict[str, Any]) -> None:
        values = tuple(_number("a value", each) for each in as_list(message.get("values")))
        at = _number("at", message["at"]) if "at" in message else None
        self._view.expire()
        self._commands.execute(Command(check_text("name", message.get("name")), values), at)

    def _start_request(self, number: int, action: str, arguments: dict[str, Any]) -> None:
        """A set-up request runs as a task, so that frames and taps go on meanwhile."""
        if not (self._is_local or action in FOR_PHONES):
            raise StratumError("inputs, outputs and files are set up on the show's own computer")
        if len(self._pending) >= _MAX_PENDING:
            raise StratumError("the show is still busy with earlier changes")
        task = asyncio.create_task(self._finish_request(number, action, arguments))
        self._pending.add(task)
        task.add_done_callback(self._pending.discard)

    async def _finish_request(self, number: int, action: str, arguments: dict[str, Any]) -> None:
        try:
            reply = {"result": await self._set_up.handle(action, arguments)}
        except StratumError as error:
            reply = {"error": str(error)}
        except Exception as error:  # The show and the page must survive a bug here.
            _log.exception("the panel's %s failed", action)
            reply = {"error": f"it failed unexpectedly: {error!r}"}
        self._view.expire()
        with suppress(ConnectionClosed):
            await self._send(type="reply", id=number, **reply)

    async def _send(self, **message: Any) -> None:
        await self._connection.send(json.dumps(message, separators=(",", ":"), default=str))


def _parse(text: str | bytes) -> dict[str, Any]:
    with suppress(ValueError, RecursionError):
        message = json.loads(text)
        # Half of a surrogate pair could be neither saved nor printed.
        json.dumps(message, ensure_ascii=False, allow_nan=False).encode()
        if isinstance(message, dict):
            return message
    raise SettingError("a message must be a JSON object")


def _number(key: str, value: object) -> float:
    return check_number(key, value, -1e12, 1e12, "")
