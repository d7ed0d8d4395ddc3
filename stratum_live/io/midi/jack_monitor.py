"""Watches JACK directly, because RtMidi reports nothing when the server or a connection dies."""

import atexit
import ctypes
import ctypes.util
from functools import cache

from stratum_live.errors import DeviceError

_NO_START_SERVER = 1


@cache
def load_libjack() -> ctypes.CDLL | None:
    """Call this before RtMidi is imported, which then uses this library and not its own copy.

    Only the machine's libjack is sure to speak the protocol of the machine's server.
    """
    library = ctypes.util.find_library("jack")
    return ctypes.CDLL(library, ctypes.RTLD_GLOBAL) if library else None


class JackMonitor:
    """A JACK client with no ports. It lasts as long as its process."""

    def __init__(self) -> None:
        self._has_server_died = False
        client = None
        if library := load_libjack():
            self._jack = library
            self._jack.jack_client_open.restype = ctypes.c_void_p
            self._jack.jack_port_by_name.restype = ctypes.c_void_p
            client = self._jack.jack_client_open(b"stratum-live", _NO_START_SERVER, None)
        if not client:
            raise DeviceError("there is no MIDI system: run `sudo modprobe snd-seq`, or start JACK")
        self._client = ctypes.c_void_p(client)
        self._callback = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(self._on_shutdown)
        self._jack.jack_on_shutdown(self._client, self._callback, None)
        self._jack.jack_activate(self._client)
        atexit.register(self._close)

    def find_fault(self, port_name: str | None) -> str | None:
        if self._has_server_died:
            return "the JACK server is gone"
        if port_name is None:
            return None
        port = self._jack.jack_port_by_name(self._client, port_name.encode())
        if port and not self._jack.jack_port_connected(ctypes.c_void_p(port)):
            return "the port is not connected"
        return None

    def _on_shutdown(self, _: object) -> None:
        self._has_server_died = True

    def _close(self) -> None:
        self._jack.jack_client_close(self._client)
