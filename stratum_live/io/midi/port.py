"""The show's side of a MIDI port, which a helper process holds."""

import time
from collections.abc import Callable
from typing import Any

from stratum_live.errors import DeviceError
from stratum_live.io.helper import Helper, ask
from stratum_live.io.midi.driver import Direction, PortInfo, send_names
from stratum_live.io.midi.names import split_alsa_address

# A helper that has not reported for this long is stuck in its driver.
_REPORT_TIMEOUT = 5.0


class Port:
    """The port with `name` in its name, on which a helper process runs `serve`.

    With `virtual` None, a virtual port is used until the real one appears. Once the real one has
    been seen, its absence is a fault.
    """

    def __init__(self, serve: Callable[..., None], name: str, virtual: bool | None) -> None:
        self.name = self._wanted = name
        self._serve, self._virtual = serve, virtual
        self._helper: Helper | None = None
        self._heard_at = 0.0

    def open(self) -> str:
        """Returns a few words on what was opened."""
        self._helper = Helper(self._serve, self._wanted, self._virtual)
        while not isinstance(opened := self._helper.wait_for_message(), PortInfo):
            pass  # An input's first message can arrive before `PortInfo`.
        self._heard_at = time.perf_counter()
        if not opened.is_virtual:
            self._virtual = False
            if split_alsa_address(self._wanted)[1]:
                # This name keeps the address only if it is needed to tell identical devices apart.
                self._wanted = opened.detail
        return opened.detail

    def close(self) -> None:
        if self._helper:
            self._helper.close()
        self._helper = None

    def _receive(self, timeout: float) -> Any:
        """The helper's next message that is not a report, or None. Raises on a fault."""
        deadline = time.perf_counter() + timeout
        while helper := self._helper:
            message = helper.receive(max(0.0, deadline - time.perf_counter()))
            if message is None:
                break
            self._heard_at = time.perf_counter()
            if not isinstance(message, str):
                return message
            if message:
                raise DeviceError(message)
        if time.perf_counter() - self._heard_at > _REPORT_TIMEOUT:
            raise DeviceError("the MIDI driver does not answer")
        return None


def list_ports() -> dict[Direction, list[str]]:
    return ask(send_names)
