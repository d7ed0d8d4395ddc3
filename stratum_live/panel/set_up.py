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
from stratum_live.live.band.song import SongConfig
from stratum_live.live.controls.midi_map import format_map, parse_binding
from stratum_live.live.output_manager import RunningOutput
from stratum_live.options.checks import check_bool, check_choice
from stratum_live.options.declaration import to_table
from stratum_live.panel import choices
from stratum_live.panel.editor import ShowEditor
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
        self, editor: ShowEditor, recovery: Recovery, server: WebServer, command: str
    ) -> None:
        self._editor, self._show, self._saver = editor, editor.show, Saver(editor)
        self._recovery, self._server, self._command = recovery, server, command
        self._phones: list[dict[str, Any]] | None = None
        self._parts: dict[str, Any] = {}
        self._cached_at = self._phones_at = -math.inf
        self._file_check: asyncio.Task[None] | None = None
        # The show's own OSC templates, and the forms that were made for them.
        self._forms: tuple[object, dict[str, Any]] = (None, {})
        # Keeps edits in the order in which they were asked for.
        self._editing = asyncio.Lock()
        # These change the document, and so run one at a time, each on a thread.
        self._edits: dict[str, Callable[[Request], Any]] = {
            **{name: partial(edit, editor) for name, edit in EDITS.items()},
            "save": self._saver.save,
            "restore_unsaved": recovery.restore,
            "discard_unsaved": recovery.discard,
        }
        self._others: dict[str, Callable[[Request], Awaitable[Any]]] = {
            "list_devices": self._list_devices,
            "learn": self._learn,
            "stop_learning": self._stop_learning,
            "let_phones_in": self._let_phones_in,
        }

    def expire(self) -> None:
        self._cached_at = -math.inf

    def parts(self) -> dict[str, Any]:
        """This view's parts of a frame, to add to those of `View.parts`."""
        if time.perf_counter() - self._cached_at > _CACHE_SECONDS:
            self._parts, self._cached_at = self._read_parts(), time.perf_counter()
            if self._file_check is None or self._file_check.done():
                self._file_check = asyncio.create_task(_in_thread(self._saver.check_file))
        return self._parts

    async def handle(self, kind: str, request: Request, check_age: Callable[[], None]) -> Any:
        """`check_age` raises if the request has waited too long for earlier edits."""
        if check_choice("type", kind, [*self._edits, *self._others]) in self._others:
            return await self._others[kind](request)

        def edit() -> Any:
            with self._editor.lock:
                check_age()
                return self._edits[kind](request)

        async with self._editing:
            return await _in_thread(edit)

    def _read_parts(self) -> dict[str, Any]:
        config, outputs, midi = self._show.config, self._show.outputs, self._show.midi
        learning, removal = midi.learning, self._editor.last_removal
        if self._forms[0] != config.templates:
            self._forms = config.templates, choices.describe_forms(config)
        return {
            "forms": self._forms[1],
            "removed": removal and self._describe_removed(removal.item),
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
            "songs": [to_table(each) for each in config.song],
            "midi": {
                "ports": list(zip(config.midi_in, map(describe_port, midi.status), strict=False)),
                "bindings": list(format_map(config.midi_map).items()),
                "learning": learning and str(learning),
            },
            "file": self._saver.describe() | {"command": self._command},
            "phones": self._codes_for_phones(),
        }

    def _describe_removed(self, item: RunningOutput | SongConfig) -> dict[str, Any]:
        if isinstance(item, SongConfig):
            return {"kind": "song", "name": item.name}
        name = self._show.outputs.status_of(item).name
        return {"kind": "output", "number": item.number, "name": name}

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
