"""A client of the panel's server that speaks its protocol, with no browser."""

import http.client
import itertools
import json
import socket
import time
from contextlib import contextmanager
from urllib.parse import urlsplit

import pytest
from websockets.sync.client import connect

from harness.osc import free_port
from harness.waiting import wait_until
from stratum_live.io.address import Address
from stratum_live.panel.server import Panel

# The panel takes any address but 127.0.0.1 for the network. This one never leaves the machine.
NETWORK = "127.0.0.2"


def need_second_loopback():
    try:
        socket.create_server((NETWORK, 0)).close()
    except OSError:
        pytest.skip(f"needs the loopback address {NETWORK}")


def panel_of(show, host="127.0.0.1", **options):
    if host == NETWORK:
        need_second_loopback()
    return Panel(show._controller, Address(host, free_port(socket.SOCK_STREAM)), **options)


def get(url, **headers):
    parts = urlsplit(url)
    connection = http.client.HTTPConnection(parts.netloc, timeout=60)
    try:
        connection.request("GET", parts.path, headers=headers)
        response = connection.getresponse()
        response.text = response.read().decode()
        return response
    finally:
        connection.close()


@contextmanager
def page_at(url, origin=True, **options):
    origin = f"http://{urlsplit(url).netloc}" if origin is True else origin
    address = f"{url.replace('http', 'ws', 1)}socket"
    options = {"proxy": None, "open_timeout": 60, "close_timeout": 1, **options}
    with connect(address, origin=origin, **options) as connection:
        yield Page(connection)


class Page:
    """`show` has the latest of each part of a frame."""

    def __init__(self, connection):
        self.connection, self.show, self._ids = connection, {}, itertools.count(1)
        self.hello = self.receive()

    def send(self, **message):
        self.connection.send(json.dumps(message))

    def receive(self):
        return json.loads(self.connection.recv(60))

    def frame(self):
        self.send(type="frame", asked=0)
        frame = self.receive()
        self.show |= frame["changed"]
        return frame

    def wait_until(self, condition, what):
        """`condition` is given `show`. Frames are asked for as often as a browser does."""
        wait_until(lambda: time.sleep(0.06) or (self.frame() and condition(self.show)), what)

    def ask(self, action, **details):
        self.send(type=action, id=next(self._ids), **details)
        return self.receive()
