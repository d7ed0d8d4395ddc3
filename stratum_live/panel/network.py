"""The panel's listening sockets, and the addresses at which a phone finds them."""

import ipaddress
import os
import re
import socket
from contextlib import ExitStack
from functools import lru_cache
from typing import Any

import ifaddr
import segno

from stratum_live.errors import DeviceError
from stratum_live.io.address import LOOPBACK, Address

EVERY_INTERFACE = "0.0.0.0"
# Adapters that lead to containers, virtual machines and tunnels, and seldom to a phone.
_VIRTUAL = ("docker", "br-", "veth", "virbr", "vmnet", "tun", "utun", "hyper-v", "virtualbox")


def listen_at(address: Address) -> list[socket.socket]:
    """Sockets for `address`, and for this machine's own pages. Port 0 is any that is free."""
    family, (host, port, *scope) = address.resolve(socket.SOCK_STREAM)
    hosts = [(family, host, scope)]
    if host == "::":
        hosts.append((socket.AF_INET, EVERY_INTERFACE, []))
    elif host not in (LOOPBACK, EVERY_INTERFACE):
        hosts.append((socket.AF_INET, LOOPBACK, []))
    with ExitStack() as on_failure:
        try:
            sockets = [
                on_failure.enter_context(socket.create_server((host, port, *scope), family=family))
                for family, host, scope in hosts
            ]
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno else error
            raise DeviceError(
                f"the panel cannot listen at {address} ({cause}): "
                "choose a free port, at an address of this machine"
            ) from error
        on_failure.pop_all()
    return sockets


def reachable_hosts(bound: str, mdns_name: str) -> list[tuple[str, str]]:
    """(host, description) for each way to reach a socket that is `bound` there, likeliest first.

    Safari 26 can fail to open a WebSocket to an IP address, so the `.local` name is offered too. It
    comes last, since not every machine announces it and not every phone can look it up.
    """
    if not ipaddress.ip_address(bound).is_unspecified:
        return [(bound, "")]
    found = [
        (each.ip, adapter.nice_name)
        for adapter in ifaddr.get_adapters()
        for each in adapter.ips
        if isinstance(each.ip, str) and not ipaddress.ip_address(each.ip).is_loopback
    ]
    fits_in_a_url = re.fullmatch(r"[\w-]+\.local", mdns_name, re.ASCII)
    by_name = [(mdns_name, "for Safari")] if found and fits_in_a_url else []
    return sorted(found, key=_sort_key) + by_name


@lru_cache(maxsize=16)
def qr_code(text: str) -> list[str]:
    """Rows of 0 and 1, with no margin. The page draws them."""
    code: Any = segno.make_qr(text, error="m")
    return ["".join(map(str, row)) for row in code.matrix]


def _sort_key(found: tuple[str, str]) -> tuple[bool, ...]:
    address, adapter = ipaddress.ip_address(found[0]), found[1].lower()
    return adapter.startswith(_VIRTUAL), address.is_link_local, not address.is_private
