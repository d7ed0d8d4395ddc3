"""An OSC receiver and encoder written from the specification, sharing no code with the product."""

import contextlib
import os
import random
import select
import socket
import struct
import threading
import time


def free_port(kind=socket.SOCK_DGRAM):
    """A free port that no test running beside this one will take.

    Each xdist worker has its own range, below the ports that the system assigns by itself.
    """
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
    first = 22_000 + 1000 * (worker % 10)
    for port in random.SystemRandom().sample(range(first, first + 1000), 100):
        with socket.socket(type=kind) as probe, contextlib.suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return port
    raise OSError("no port is free")


def encode(address, *values):
    tags = "".join({int: "i", float: "f"}[type(value)] for value in values)
    return _padded(address) + _padded(f",{tags}") + struct.pack(f">{tags}", *values)


def decode(packet):
    """The address, and its one value or None."""
    assert len(packet) % 4 == 0
    address, rest = _string(packet)
    tag, rest = _string(rest)
    assert address.startswith("/"), "a bundle, or not OSC"
    if tag == ",":
        return address, None
    return address, _string(rest)[0] if tag == ",s" else struct.unpack(f">{tag[1:]}", rest)[0]


def _padded(text):
    return text.encode() + b"\0" * (4 - len(text.encode()) % 4)


def _string(data):
    end = data.index(0)
    return data[:end].decode(), data[end // 4 * 4 + 4 :]


class UdpReceiver:
    """Collects (time, datagram): at each `poll`, or inside `with` as they come.

    There, `messages` holds all that has been sent, however far the listening thread lags.
    """

    def __init__(self, port=0, clock=time.perf_counter, host="127.0.0.1"):
        self._messages = []
        self._clock = clock
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**20)
        self._socket.bind((host, port))
        self._socket.setblocking(False)
        self.port = self._socket.getsockname()[1]
        self.address = f"{host}:{self.port}"
        self._thread = threading.Thread(target=self._listen, daemon=True)
        self._reading = threading.Lock()
        self._is_listening = False

    def __enter__(self):
        self._is_listening = True
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._is_listening = False
        self._thread.join()
        self.poll()
        self.close()

    def close(self):
        self._socket.close()

    @property
    def messages(self):
        if self._is_listening:
            self.poll()
        return self._messages

    def poll(self):
        with self._reading, contextlib.suppress(BlockingIOError):
            while True:
                packet = self._socket.recv(65536)
                self._messages.append((self._clock(), *self._read(packet)))

    def _read(self, packet):
        return (packet,)

    def _listen(self):
        while self._is_listening:
            select.select([self._socket], [], [], 0.05)
            self.poll()


class OscReceiver(UdpReceiver):
    """Collects (time, address, value)."""

    def values(self, address):
        return [value for _, each, value in list(self.messages) if each == address]

    def times(self, address):
        return [at for at, each, _ in list(self.messages) if each == address]

    def _read(self, packet):
        return decode(packet)
