"""Locking phones out when a step of it fails. Only loopback is bound."""

import asyncio
from unittest.mock import AsyncMock, Mock

import pytest

from stratum_live.errors import DeviceError, OutputError
from stratum_live.io.address import LOOPBACK, Address
from stratum_live.panel.pairing import Pairing
from stratum_live.panel.web_server import WebServer


@pytest.fixture
def server(monkeypatch):
    """One that has let phones in."""
    monkeypatch.setattr("stratum_live.panel.web_server.reachable_hosts", lambda *_: [("desk", "")])
    server = WebServer(Address(LOOPBACK, 0), AsyncMock(), restore_phone_access=False)
    server._rebind = AsyncMock()
    asyncio.run(server.set_network_access(True))
    assert Pairing(server.port).is_let_in
    yield server
    for each in server._sockets:
        each.close()


def test_phones_stay_locked_out_at_the_next_start_if_the_rebind_fails(server):
    server._rebind.side_effect = DeviceError("the port is in use")
    with pytest.raises(DeviceError):
        asyncio.run(server.set_network_access(False))
    assert not Pairing(server.port).is_let_in
    assert len(server.urls) == 1


def test_it_returns_to_loopback_if_the_secret_cannot_be_deleted(server):
    server._pairing.forget = Mock(side_effect=OutputError("read-only"))
    with pytest.raises(OutputError):
        asyncio.run(server.set_network_access(False))
    server._rebind.assert_awaited_with(LOOPBACK)
    assert not server.has_network_access
