"""The helper process's side of a MIDI port: opening it, and watching that it is still there."""

import atexit
import os
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from functools import partial
from typing import Any, Literal, NamedTuple

from stratum_live.errors import DeviceError, MissingExtraError
from stratum_live.io.device_names import fold_name
from stratum_live.io.helper import Channel
from stratum_live.io.midi import alsa_monitor
from stratum_live.io.midi.jack_monitor import JackMonitor, load_libjack
from stratum_live.io.midi.names import did_you_mean, find_port, split_alsa_address, stable_names
from stratum_live.system import SYSTEM

Direction = Literal["input", "output"]

_WATCH_INTERVAL = 1.0
_BACKEND = "stratum_live.io.midi.backend"
_JACK = "UNIX_JACK"


class PortInfo(NamedTuple):
    """The helper's first message."""

    detail: str
    is_virtual: bool


class OpenPort:
    """The port with `wanted` in its name, or a virtual one. `options` go to mido."""

    def __init__(
        self, direction: Direction, wanted: str, virtual: bool | None, **options: object
    ) -> None:
        backend, self._jack = _load_backend()
        self._list_names = getattr(backend, f"get_{direction}_names")
        ports = stable_names(self._list_names())
        self._wanted, self._is_fallback = split_alsa_address(wanted)[0], virtual is None
        self._name = None if virtual else find_port(ports, wanted)
        if self._is_fallback and not self._name:
            # A name may have been saved with an ALSA address that has changed since.
            self._name = find_port(ports, self._wanted)
        self._alsa_address = split_alsa_address(ports[self._name])[1] if self._name else None
        guess = "" if virtual or self._name else did_you_mean(ports, wanted)
        if not self._name and (virtual is False or not SYSTEM.has_virtual_midi_ports):
            hint = "" if SYSTEM.has_virtual_midi_ports else " (for a virtual port, use loopMIDI)"
            there = "; ".join(ports) or "none"
            raise DeviceError(f"no MIDI port is called {wanted!r}{hint}; there are: {there}{guess}")
        open_port = partial(getattr(backend, f"open_{direction}"), **options)
        self.port = (
            _open_existing(open_port, ports[self._name])
            if self._name
            else open_port(wanted, virtual=True)
        )
        atexit.register(self.port.close)
        self._list_names = getattr(self.port, "list_names", self._list_names)
        self._info = PortInfo(self._name or f"virtual port{guess}", is_virtual=not self._name)

    def serve(self, channel: Channel, work: Callable[[], object]) -> None:
        """Until `work` returns, report regularly what is wrong, or "" if nothing is.

        The watching stays on the thread that opened the port, and the work gets another: CoreMIDI
        reports hot-plugging only through that thread's run loop, which RtMidi runs to list ports.
        """
        outcome: Future[object] = Future()

        def run_work() -> None:
            try:
                outcome.set_result(work())
            except Exception as error:
                outcome.set_exception(error)

        threading.Thread(target=run_work, daemon=True).start()
        # If the show has died, the work must still get to send Stop and the note-offs.
        with suppress(OSError):
            channel.send(self._info)
        while not wait([outcome], _WATCH_INTERVAL).done:
            fault = self._find_fault()
            with suppress(OSError):
                channel.send(fault or "")
        outcome.result()

    def _find_fault(self) -> str | None:
        if self._jack and (fault := self._jack.find_fault(self._name)):
            return fault
        if self._name:
            address = self._alsa_address
            is_connected = alsa_monitor.is_connected(address) if address else None
            if is_connected:
                return None
            if self._name not in stable_names(self._list_names()):
                return "the port is gone"
            return "the port is not connected" if is_connected is False else None
        if self._is_fallback:
            names = "\n".join(stable_names(self._list_names()))
            if fold_name(self._wanted) in fold_name(names):
                return "moving to the port that has appeared"
        return None


def _open_existing(open_port: Callable[[str], Any], name: str) -> Any:
    try:
        return open_port(name)
    except OSError as error:
        # Windows gives a port to one program at a time, and RtMidi reports only a number.
        raise DeviceError(f"cannot open {name}: is another program using it? ({error})") from error


def send_names(channel: Channel) -> None:
    backend = _load_backend()[0]
    listings = {"input": backend.get_input_names(), "output": backend.get_output_names()}
    channel.send({direction: list(stable_names(names)) for direction, names in listings.items()})


def _load_backend() -> tuple[Any, JackMonitor | None]:
    """MIDO_BACKEND may name another back end, or after a slash, which of RtMidi's systems."""
    import mido

    module, _, api = os.environ.get("MIDO_BACKEND", "").partition("/")
    if module in ("", "mido.backends.rtmidi"):
        module = _BACKEND
    apis = (api,) if api else SYSTEM.midi_apis
    if _JACK in apis:
        load_libjack()
    try:
        backends = [mido.Backend(module, api=each, load=True) for each in apis]
    except ImportError as error:
        remedy = (
            f"run `pip install {'supriya-midi' if module == _BACKEND else error.name}`"
            if isinstance(error, ModuleNotFoundError)
            else f"{error}; on Debian, `sudo apt install libasound2`"
        )
        raise MissingExtraError(f"the MIDI driver does not load: {remedy}") from error
    backend = next(filter(_works, backends[:-1]), backends[-1])
    return backend, JackMonitor() if backend.api == _JACK else None


def _works(backend: Any) -> bool:
    try:
        backend.get_output_names()
    except (OSError, RuntimeError):
        return False
    return True
