"""The operator's controls over OSC."""

import math
import re
import socket
import threading
import time
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterator

from pythonosc.osc_message import OscMessage, ParseError

from stratum_live.errors import DeviceError, SettingError
from stratum_live.io.address import Address
from stratum_live.live.controls.table import CONTROLS, Command

# Only a packet that matches this is given to python-osc.
_MESSAGE = re.compile(rb"/stratum/(\w+)\0{1,4}(?:,([ifdhTF]{0,2})\0{1,3}(?s:.*))?")
_VALUE_BYTES = dict(zip(b"ifdhTF", (4, 4, 8, 8, 0, 0), strict=True))
_BUNDLE, _BUNDLE_HEADER_BYTES, _MAX_PACKET_BYTES = b"#bundle\0", 16, 1024
# Commands are collected for this long, so that a flood is recognised before any of it is executed.
_BATCH_SECONDS = 0.025
# More presses of one button than this, in a batch or in a second, count as a flood.
_MAX_PER_BATCH, _MAX_PER_SECOND = 6, 60
# Reading no more than this in a batch keeps a flood from taking CPU time from the beat.
_MAX_PACKETS_READ = 128


class FloodGuard:
    """Blocks one address from when it is flooded until half a second after the flood ends."""

    def __init__(self) -> None:
        self._recent: deque[float] = deque([-math.inf], maxlen=_MAX_PER_SECOND)
        self._blocked_until = -math.inf

    def admits(self, count: int, now: float) -> bool:
        self._recent.extend([now] * count)
        if count > _MAX_PER_BATCH or now - self._recent[0] < 1:
            self._blocked_until = now + 0.5
        return now >= self._blocked_until


class ControlPort:
    """Calls `execute(command, at)` for each command, with the time at which it arrived."""

    def __init__(self, address: Address, execute: Callable[[Command, float], object]) -> None:
        self.ignored = 0
        self._execute = execute
        self._guards: defaultdict[str, FloodGuard] = defaultdict(FloodGuard)
        self._closed = threading.Event()
        family, bound = address.resolve(socket.SOCK_DGRAM)
        self._socket = socket.socket(family, socket.SOCK_DGRAM)
        try:
            self._socket.bind(bound)
        except OSError as error:
            self._socket.close()
            raise DeviceError(
                f"cannot listen for controls on {address}: {error.strerror}; choose another port"
            ) from error
        self._thread = threading.Thread(target=self._serve, name="stratum-control", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        self._closed.set()
        if self._thread.is_alive():
            self._thread.join(0.3)
        self._socket.close()

    def _serve(self) -> None:
        while not self._closed.is_set():
            if not (packets := self._read(1, timeout=0.25)):
                continue
            at = time.perf_counter()
            self._closed.wait(_BATCH_SECONDS)
            packets += self._read(_MAX_PACKETS_READ, timeout=0)
            parsed = [list(parse_commands(packet)) for packet in packets]
            self.ignored += parsed.count([])
            admitted = self._admit([command for each in parsed for command in each], at)
            for command in filter(None, map(_interpret_press, admitted)):
                try:
                    self._execute(command, at)
                except SettingError:
                    self.ignored += 1

    def _admit(self, batch: list[Command], at: float) -> Iterator[Command]:
        """Limit each address by itself, so that a busy fader cannot shut out a mute.

        Of the commands that set a value, the newest always gets through. Those whose effect adds
        up, such as buttons, are dropped while their address is flooded.
        """
        newest = {each.name: each for each in batch if _is_absolute(each)}
        counts = Counter(each.name for each in batch if not _is_absolute(each))
        allowed = {name for name, count in counts.items() if self._guards[name].admits(count, at)}
        for command in batch:
            if command is newest.get(command.name):
                yield command
            elif not _is_absolute(command):
                if command.name in allowed:
                    yield command
                else:
                    self.ignored += 1

    def _read(self, most: int, timeout: float) -> list[bytes]:
        packets: list[bytes] = []
        try:
            self._socket.settimeout(timeout)
            while len(packets) < most:
                # Room for any datagram, as Windows fails on one that does not fit.
                packets.append(self._socket.recv(65536))
        except OSError:  # Nothing more has come.
            pass
        return packets


def parse_commands(packet: bytes) -> Iterator[Command]:
    """The commands in a message or a bundle. Anything else is skipped."""
    if len(packet) > _MAX_PACKET_BYTES:
        return
    if packet.startswith(_BUNDLE):
        # Unpacked here, as python-osc trusts the sizes that a bundle states.
        rest = packet[_BUNDLE_HEADER_BYTES:]
        while 0 < (size := int.from_bytes(rest[:4])) <= len(rest) - 4:
            yield from parse_commands(rest[4 : 4 + size])
            rest = rest[4 + size :]
    elif (match := _MESSAGE.fullmatch(packet)) and len(packet) == _expected_size(match):
        name = match[1].decode()
        try:
            values = tuple(map(float, OscMessage(packet).params))
        except ParseError:
            return
        if (control := CONTROLS.get(name)) and all(map(math.isfinite, values)):
            counts = (len(control.parameters),) if control.parameters else (0, 1)
            if len(values) in counts:
                yield Command(name, values)


def _is_absolute(command: Command) -> bool:
    """Whether it sets a value, so that it supersedes the commands before it at its address."""
    control = CONTROLS[command.name]
    return bool(command.values) and not (control.is_button or control.is_relative)


def _interpret_press(command: Command) -> Command | None:
    """A control surface sends 0 for release and off, and any other number for press and on."""
    control = CONTROLS[command.name]
    if control.is_button:
        return None if command.values == (0,) else Command(command.name)
    return Command(command.name, tuple(map(bool, command.values))) if control.is_switch else command


def _expected_size(message: re.Match[bytes]) -> int:
    """The bytes that its type tags call for. python-osc would pad a truncated number."""
    address, tags = message.end(1) // 4 * 4 + 4, message[2]
    return address if tags is None else address + 4 + sum(_VALUE_BYTES[tag] for tag in tags)
