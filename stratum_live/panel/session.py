"""The protocol with one open page: JSON over a WebSocket.

A page asks for each frame and gets it with the show's clock. So it can set its own clock by the
round trips, and nothing piles up for one that has stalled.

Every other message is a request: `{"type": ..., "id": ..., "at": ..., ...}`. `at` is when the user
made it, by the show's clock, and a request that cannot begin within 2 s of that is refused. The
reply has the `id`, and a `result` or an `error`.
"""

import asyncio
import json
import logging
import math
import time
from contextlib import suppress
from functools import partial
from typing import Any

from websockets.exceptions import ConnectionClosed
from websockets.frames import CloseCode

from stratum_live import __version__
from stratum_live.errors import FormatError, OutputError, SettingError, StratumError
from stratum_live.live.controller import ShowController
from stratum_live.live.controls.dispatcher import MAX_DELAY
from stratum_live.options.checks import check_int, check_text
from stratum_live.panel.access import MESSAGES_PER_SECOND, RateLimiter
from stratum_live.panel.actions import ACTIONS, parse_number
from stratum_live.panel.edits import Request
from stratum_live.panel.page_words import page_words
from stratum_live.panel.set_up import SetUp
from stratum_live.panel.view import View, describe_controls
from stratum_live.panel.web_server import Connection

# The most set-up requests of one page that may be waiting for a driver or a disk.
_MAX_PENDING = 8

_log = logging.getLogger("stratum_live")


class Session:
    def __init__(
        self, connection: Connection, show: ShowController, view: View, set_up: SetUp
    ) -> None:
        self._connection, self._show, self._view = connection, show, view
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
                can_set_up=self._is_local,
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
            request = _parse(text)
            kind = check_text("type", request.pop("type", None))
            if kind == "frame":
                await self._send_frame(parse_number("asked", request.get("asked")))
                return
            number = check_int("id", request.pop("id", 0), 0, 2**53)
            request["at"] = parse_number("at", request.get("at", time.perf_counter()))
            if kind in ACTIONS:
                await self._answer(number, kind, request)
            else:
                self._answer_in_background(number, kind, request)
        except StratumError as error:
            await self._send(type="reply", id=number, error=str(error))

    def _answer_in_background(self, number: int, kind: str, request: Request) -> None:
        """A set-up request may wait for a driver or a disk, while frames and taps go on."""
        if not self._is_local:
            raise StratumError("inputs, outputs and files are set up on the show's own computer")
        if len(self._pending) >= _MAX_PENDING:
            raise StratumError("the show is still busy with earlier changes")
        task = asyncio.create_task(self._answer(number, kind, request))
        self._pending.add(task)
        task.add_done_callback(self._pending.discard)

    async def _answer(self, number: int, kind: str, request: Request) -> None:
        reply: dict[str, Any] = {}
        try:
            check_age = partial(self._refuse_if_late, request["at"])
            check_age()
            if kind in ACTIONS:
                ACTIONS[kind](self._show, request)
            else:
                reply["result"] = await self._set_up.handle(kind, request, check_age)
        except (FormatError, OutputError) as error:  # These name a file's own keys.
            reply["error"] = str(error)
        except StratumError as error:
            reply["error"] = page_words(str(error))
        except Exception as error:  # The show and the page must survive a bug here.
            _log.exception("the panel's %s failed", kind)
            reply["error"] = f"it failed unexpectedly: {error!r}"
        self._view.expire()
        self._set_up.expire()
        with suppress(ConnectionClosed):
            await self._send(type="reply", id=number, **reply)

    def _refuse_if_late(self, at: float) -> None:
        """It is announced too, because the page that asked may have lost its connection."""
        if time.perf_counter() - at > MAX_DELAY:
            words = "a press on the panel came too late, and was not acted on"
            raise StratumError(self._show.commands.announce(words, is_refusal=True).words)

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
