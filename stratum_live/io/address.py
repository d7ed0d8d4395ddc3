"""Hosts and ports, and the types of the options that hold them."""

import ipaddress
import re
import socket
from typing import Any, NamedTuple

from stratum_live.errors import DeviceError, SettingError
from stratum_live.options.declaration import ValueType

LOOPBACK = "127.0.0.1"
_NO_IP_ADDRESS = (
    "is no IP address: that is four numbers from 0 to 255, with no leading zeros, like 192.168.1.20"
)


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    def resolve(self, kind: socket.SocketKind) -> tuple[socket.AddressFamily, Any]:
        """The family and socket address. IPv4 comes first, as few desks listen on IPv6."""
        if _is_mistyped_ip(self.host):
            raise DeviceError(f"{self.host} {_NO_IP_ADDRESS}")
        try:
            found = socket.getaddrinfo(self.host, self.port, type=kind)
        except (socket.gaierror, UnicodeError) as error:
            raise DeviceError(f"cannot find the host {self.host!r}") from error
        family, *_, address = min(found, key=lambda each: each[0] != socket.AF_INET)
        return family, address


def parse_address(key: str, value: object, default_port: int | None = None) -> Address:
    """Read HOST:PORT, PORT alone for this machine, or HOST alone if there is a default port."""
    text = str(value).strip()
    host, colon, port = text.rpartition(":")
    if text.endswith("]") or not (colon or text.isdecimal()):
        host, port = text, str(default_port)
    is_port = port.isdecimal() and len(port) <= 5 and 0 < int(port) < 65536
    is_host = (
        host.isprintable() and not set(host) & set(" ,/") and (":" not in host or host[0] == "[")
    )
    if isinstance(value, str) and text and is_host and host == text and not default_port:
        raise SettingError(
            f"{key} needs a port from 1 to 65535 as well, as in HOST:PORT, like {host}:9000"
        )
    if not (isinstance(value, str | int) and text and is_port and is_host):
        example = (
            f"{LOOPBACK}:{default_port}, or one HOST alone" if default_port else f"{LOOPBACK}:9000"
        )
        raise SettingError(
            f"{key} must be HOST:PORT with a port from 1 to 65535, like {example}, not {value!r}"
        )
    return Address(host.strip("[]") or LOOPBACK, int(port))


def refuse_mistyped_ip(key: str, value: object) -> None:
    """Raise a SettingError if the host in `[PRESET@]HOST[:PORT]` is a mistyped IPv4 address."""
    text = str(value).rpartition("@")[2].strip()
    host = text.partition(":")[0]
    if not text.isdecimal() and _is_mistyped_ip(host):
        raise SettingError(f"{key} has {host}, which {_NO_IP_ADDRESS}")


def _is_mistyped_ip(host: str) -> bool:
    """The system would read 10.77.0 as 10.77.0.0, and 192.168.1.050 as 192.168.1.40."""
    return bool(re.fullmatch(r"[\d.]+", host)) and not _is_ipv4(host)


def _is_ipv4(text: str) -> bool:
    try:
        ipaddress.IPv4Address(text)
    except ValueError:
        return False
    return True


def address_type(default_port: int | None = None) -> ValueType:
    """For an option that `parse_address` can read. It keeps the user's own spelling."""

    def check(name: str, value: object) -> object:
        parse_address(name, value, default_port)
        return value

    return ValueType(check)


def _check_interface(name: str, value: object) -> str:
    if not _is_ipv4(str(value)):
        raise SettingError(
            f"{name} must be this machine's address on the lighting network, "
            f"like 2.0.0.10, not {value!r}"
        )
    return str(value)


# For an option that chooses a network adapter by its IPv4 address.
INTERFACE = ValueType(_check_interface)
