"""The server's side of the Set up view, which only pages on the show's own computer have."""

import asyncio
import math
import threading
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from functools import partial
from typing import Any, TypeVar

from stratum_live.errors import SettingError
from stratum_live.live.controller import ShowController
from stratum_live.live.controls.midi_map import format_map, parse_binding
from stratum_live.options.checks import check_bool, check_choice
from stratum_live.options.declaration import to_table
from stratum_live.panel import choices
from stratum_live.panel.edits import EDITS, Request
from stratum_live.panel.network import qr_code
from stratum_live.panel.recovery import Recovery
from stratum_live.panel.saving import Saver
from stratum_live.panel.view import describe_output, describe_port
from stratum_live.panel.web_server import WebServer

Result = TypeVar("Result")

# How often the network adapters are listed again, so that the QR code follows a change of network.
_ADDRESS_SECONDS = 3.0
# How soon a page sees a change that no page made, such as an output going down.
_CACHE_SECONDS = 0.3


class SetUp:
    """Not thread-safe: it is used from the server's event loop alone."""

    def __init__(
        self,
        show: ShowController,
        saver: Saver,
        recovery: Recovery,
        server: WebServer,
        command: str,
    ) -> None:
        self._show, self._saver, self._server, self._command = show, saver, server, command
        self._recovery = recovery
        self._phones: list[dict[str, Any]] | None = None
        self._parts: dict[str, Any] = {}
        self._cached_at = self._phones_at = -math.inf
        # Keeps edits in the order in which they were asked for.
        self._editing = asyncio.Lock()
        self.handlers: dict[str, Callable[[Request], Awaitable[Any]]] = {
            **{name: partial(self._edit, edit) for name, edit in EDITS.items()},
            "restore_unsaved": partial(self._edit, lambda *_: recovery.restore()),
            "discard_unsaved": partial(self._edit, lambda *_: recovery.discard()),
            "list_devices": self._list_devices,
            "learn": self._learn,
            "stop_learning": self._stop_learning,
            "save": self._save,
            "let_phones_in": self._let_phones_in,
        }

    def forms(self) -> dict[str, Any]:
        """What a page needs to build its forms. It is sent once, on connecting."""
        return {**choices.output_forms(self._show.config), "command": self._command}

    def parts(self) -> dict[str, Any]:
        """This view's parts of a frame, to add to those of `View.parts`."""
        if time.perf_counter() - self._cached_at > _CACHE_SECONDS:
            self._parts, self._cached_at = self._read_parts(), time.perf_counter()
        return self._parts

    async def handle(self, kind: str, request: Request) -> Any:
        try:
            return await self.handlers[check_choice("type", kind, self.handlers)](request)
        finally:
            self._cached_at = -math.inf

    def _read_parts(self) -> dict[str, Any]:
        config, outputs, midi = self._show.config, self._show.outputs, self._show.midi
        learning = midi.learning
        return {
            "chosen": config.input and to_table(config.input),
            "offset_ms": config.offset_ms,
            "unsaved": self._recovery.offer,
            "outputs": [
                {
                    "number": each.number,
                    "kind": each.config.kind,
                    "settings": to_table(each.config),
                    "status": describe_output(outputs, each),
                }
                for each in outputs.configured
                if each.config
            ],
            "midi": {
                "ports": list(zip(config.midi_in, map(describe_port, midi.status), strict=False)),
                "bindings": list(format_map(config.midi_map).items()),
                "learning": learning and str(learning),
            },
            "file": self._saver.describe(),
            "phones": self._codes_for_phones(),
        }

    async def _edit(self, edit: Callable[..., None], request: Request) -> None:
        async with self._editing:
            await _in_thread(partial(edit, self._show, request))

    async def _list_devices(self, _: Request) -> dict[str, Any]:
        searches = (partial(choices.find_devices, kind) for kind in choices.DEVICE_FINDERS)
        found = await asyncio.gather(*map(_in_thread, searches))
        return dict(zip(choices.DEVICE_FINDERS, found, strict=True))

    async def _learn(self, request: Request) -> None:
        if not self._show.config.midi_in:
            raise SettingError("add a MIDI input first")
        self._show.midi.learn(parse_binding("the control", request.get("control")))

    async def _stop_learning(self, _: Request) -> None:
        self._show.midi.stop_learning()
        self._show.commands.announce("cancelled")

    async def _save(self, request: Request) -> dict[str, Any]:
        target = self._saver.target(request.get("path"))
        may_replace = check_bool("replace", request.get("replace", False))
        if not may_replace and (why := await _in_thread(partial(self._saver.conflict, target))):
            return {"conflict": f"{target} {why}"}
        await _in_thread(partial(self._saver.save, target))
        await _in_thread(self._recovery.update)
        return {"saved": target}

    async def _let_phones_in(self, request: Request) -> None:
        await self._server.set_network_access(check_bool("on", request.get("on")))
        self._phones_at = -math.inf

    def _codes_for_phones(self) -> list[dict[str, Any]] | None:
        if time.perf_counter() - self._phones_at > _ADDRESS_SECONDS:
            codes = [
                {"url": url, "adapter": adapter, "code": qr_code(url)}
                for url, adapter in self._server.phone_urls()
            ]
            self._phones = codes if self._server.has_network_access else None
            self._phones_at = time.perf_counter()
        return self._phones


async def _in_thread(work: Callable[[], Result]) -> Result:
    """Like `asyncio.to_thread`, but a thread that is stuck in a driver cannot block the exit."""
    future: Future[Result] = Future()
    future.set_running_or_notify_cancel()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:  # Raised again in the task that waits.
            future.set_exception(error)

    threading.Thread(target=run, name="panel work", daemon=True).start()
    return await asyncio.wrap_future(future)
