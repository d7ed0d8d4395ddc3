"""The panel's server, on a thread of its own."""

import asyncio
import threading
from concurrent.futures import Future
from functools import partial
from typing import Self

from stratum_live.io.address import Address
from stratum_live.live.controller import ShowController
from stratum_live.panel.editor import ShowEditor
from stratum_live.panel.edits import bind_button
from stratum_live.panel.recovery import Recovery
from stratum_live.panel.session import Session
from stratum_live.panel.set_up import SetUp
from stratum_live.panel.view import View
from stratum_live.panel.web_server import Connection, WebServer

_CLOSING_SECONDS = 0.4


class Panel:
    """It binds its port when it is made, and serves inside `with`.

    `path` is the show's file. `command` is how this program is started from a shell. With
    `restore_phone_access`, phones that were let in last time still are, even if `address` is
    loopback.
    """

    def __init__(
        self,
        show: ShowController,
        address: Address,
        *,
        path: str | None = None,
        command: str = "stratum-live",
        restore_phone_access: bool = False,
    ) -> None:
        self.editor = ShowEditor(show, path)
        show.midi.on_learn = partial(bind_button, self.editor)
        self._server = WebServer(
            address, self._on_connect, restore_phone_access=restore_phone_access
        )
        self._show, self._view = show, View(show)
        self.recovery = Recovery(self.editor)
        self._set_up = SetUp(self.editor, self.recovery, self._server, command)
        self._stopping: Future[None] = Future()
        self._thread = threading.Thread(target=self._run, name="panel", daemon=True)

    @property
    def urls(self) -> list[str]:
        """This machine's, then those for phones."""
        return self._server.urls

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set_result(None)
        self._thread.join(_CLOSING_SECONDS)
        self.recovery.close()

    def _run(self) -> None:
        # Windows' default loop prints a traceback whenever a browser resets a connection.
        with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
            runner.run(self._serve())

    async def _serve(self) -> None:
        await self._server.start()
        await asyncio.wrap_future(self._stopping)
        await self._server.stop()

    async def _on_connect(self, connection: Connection) -> None:
        await Session(connection, self._show, self._view, self._set_up).run()
