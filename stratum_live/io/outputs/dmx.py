"""The music on a few DMX channels, by sACN (ANSI E1.31) or Art-Net."""

import itertools
import re
import socket
import struct
import threading
import uuid
from weakref import WeakValueDictionary

import attrs

from stratum_live.errors import SettingError
from stratum_live.events import Beat, Levels, SectionChange, StateChange
from stratum_live.io.address import INTERFACE, Address, address_type, parse_address
from stratum_live.io.outputs.config import OutputConfig
from stratum_live.io.outputs.frames import (
    FINAL_REPEATS,
    MULTICAST,
    Frame,
    FramedOutput,
    FrameStream,
    with_multicast,
)
from stratum_live.io.outputs.output import Output, fold_tempo, quantize
from stratum_live.io.outputs.ports import SYSTEM_PORTS, Ports
from stratum_live.options.checks import check_int
from stratum_live.options.declaration import integer, option

# Desks are patched to this order, so a new channel can only go at the end.
CHANNELS = (
    *("beat", "bar", "phrase", "break", "drop"),
    *("energy", "low", "mid", "high"),
    *("tempo", "beat_in_bar", "bar_in_phrase"),
)
SLOTS = 512
_FULL = 255

_SACN_PORT, _ARTNET_PORT = 5568, 6454
_SACN_GROUP = re.compile(r"239\.255\.(\d{1,3})\.(\d{1,3})")
_SACN_PREAMBLE = b"\x00\x10\x00\x00ASC-E1.17\x00\x00\x00"
_SACN_ROOT_DATA, _SACN_FRAMING_DATA, _SACN_SET_PROPERTY, _SACN_ADDRESS_TYPE = 4, 2, 2, 0xA1
_SACN_PRIORITY, _SACN_TERMINATED = 100, 0x40
_ARTNET_POLL, _ARTNET_DMX, _ARTNET_VERSION = 0x2000, 0x5000, 14


@attrs.frozen(kw_only=True)
class DmxConfig(OutputConfig):
    channel: int = option(1, integer(1, SLOTS - len(CHANNELS) + 1), "the first DMX channel")
    interface: str | None = option(None, INTERFACE, "this machine's address on the node's network")


@attrs.frozen(kw_only=True)
class SacnConfig(DmxConfig):
    kind, title = "sacn", "sACN"
    help = "send DMX by sACN to a node, or to `multicast`"
    setup = "In the desk or node, turn on sACN input for the same universe."
    example = "192.168.1.50"

    address: str = option(None, address_type(_SACN_PORT), "the node's address", "HOST")
    universe: int | None = option(None, integer(1, 63999), "1, or that of the multicast group")

    def __attrs_post_init__(self) -> None:
        self._destination()

    def build(self, ports: Ports = SYSTEM_PORTS) -> "SacnOutput":
        return SacnOutput(self, *self._destination(), ports)

    def _destination(self) -> tuple[Address, int]:
        """The address and the universe. A multicast address implies its own universe."""
        address = parse_address("address", self.address, _SACN_PORT)
        group = _SACN_GROUP.fullmatch(address.host)
        universe = self.universe or (int(group[1]) << 8 | int(group[2]) if group else 1)
        check_int("universe", universe, 1, 63999)
        return with_multicast(address, f"239.255.{universe >> 8}.{universe & 0xFF}"), universe


@attrs.frozen(kw_only=True)
class ArtNetConfig(DmxConfig):
    kind, title = "artnet", "Art-Net"
    help = "send DMX by Art-Net to a node, or to a broadcast address"
    setup = "In the desk or node, turn on Art-Net input. Many show universe 0 as 1."
    example = "2.0.0.1"

    address: str = option(None, address_type(_ARTNET_PORT), "the node's address", "HOST")
    universe: int = option(0, integer(0, 32767), "the port address")

    def __attrs_post_init__(self) -> None:
        if parse_address("address", self.address, _ARTNET_PORT).host.lower() == MULTICAST:
            raise SettingError("address cannot be multicast: give a host or a broadcast address")

    def build(self, ports: Ports = SYSTEM_PORTS) -> "ArtNetOutput":
        address = parse_address("address", self.address, _ARTNET_PORT)
        return ArtNetOutput(self, address, self.universe, ports)


def channel_values(frame: Frame) -> bytes:
    values: dict[str, int] = {frame.section: _FULL, "phrase": _FULL * frame.is_phrase_flashing}
    if levels := frame.levels:
        for name in ("energy", "low", "mid", "high"):
            values[name] = quantize(getattr(levels, name), _FULL)
    if pulse := frame.pulse:
        tempo = round(fold_tempo(pulse.bpm, 0, _FULL))
        values.update(tempo=tempo, beat_in_bar=pulse.beat_in_bar, bar_in_phrase=pulse.bar_in_phrase)
        if frame.is_flashing:
            values["beat"] = _FULL
            values["bar"] = _FULL * (pulse.beat_in_bar == 1)
    return bytes(values.get(name, 0) for name in CHANNELS)


class Universe(FrameStream):
    """One universe at one receiver, shared by all the open outputs that send to it.

    Every packet holds all 512 slots, so separate streams would black each other out. Instead each
    packet carries every output's channels. Where they overlap, the highest takes precedence.
    """

    def __init__(self, key: object = None) -> None:
        self.outputs: tuple[DmxOutput, ...] = ()
        self.sequence = itertools.count()
        # sACN's CID. It is the same after a restart, so that a desk does not see a second source.
        self.source_id = uuid.uuid5(uuid.NAMESPACE_OID, ascii((socket.gethostname(), key))).bytes

    def slots(self) -> bytes:
        slots = bytearray(SLOTS)
        for output in self.outputs:
            span = slice(output.channel - 1, output.channel - 1 + len(CHANNELS))
            slots[span] = map(max, slots[span], channel_values(output.frame))
        return bytes(slots)


_universes: WeakValueDictionary[object, Universe] = WeakValueDictionary()
# Held to join or leave a universe, and from encoding a packet until it is sent, which keeps the
# packets of different threads in sequence.
_universes_lock = threading.RLock()


class DmxOutput(FramedOutput):
    """Sends a universe that is dark but for the `CHANNELS` from `channel` on."""

    event_types = (Beat, StateChange, SectionChange, Levels)
    stream: Universe

    def __init__(self, config: DmxConfig, address: Address, universe: int, ports: Ports) -> None:
        super().__init__(config.title, address, config.interface, ports)
        self.universe, self.channel = universe, config.channel
        last = self.channel + len(CHANNELS) - 1
        self.detail = f"universe {universe}, channels {self.channel} to {last}"
        self.stream = Universe()
        self._destination = (type(self), address, config.interface, universe)

    def take_over(self, other: Output) -> None:
        """Join its universe now, so that it does not end the stream as it closes."""
        if isinstance(other, DmxOutput) and other._destination == self._destination:
            with _universes_lock:
                self._join(other.stream)

    def open(self) -> None:
        super().open()
        with _universes_lock:
            key = (type(self).__name__, self.sender.endpoints, self.universe)
            self._join(_universes.setdefault(key, Universe(key)))

    def close(self) -> None:
        with _universes_lock:
            self._leave()
            super().close()

    def _join(self, universe: Universe) -> None:
        self._leave()
        self.stream = universe
        universe.outputs += (self,)

    def _leave(self) -> None:
        self.stream.outputs = tuple(each for each in self.stream.outputs if each is not self)

    def send_frame(self, *, on_beat: bool = False) -> None:
        with _universes_lock:
            super().send_frame(on_beat=on_beat)


class SacnOutput(DmxOutput):
    def encode(self, *, on_beat: bool) -> bytes:
        return self._packet(options=0)

    def end_stream(self) -> None:
        if not self.stream.outputs:
            for _ in range(FINAL_REPEATS):
                self.sender.send(self._packet(options=_SACN_TERMINATED))

    def _packet(self, options: int) -> bytes:
        # The first property is the start code, which is 0 for levels.
        properties = b"\0" + self.stream.slots()
        dmp = struct.pack(">BBHHH", _SACN_SET_PROPERTY, _SACN_ADDRESS_TYPE, 0, 1, len(properties))
        framing = struct.pack(
            ">I64sB2xBBH",
            _SACN_FRAMING_DATA,
            b"Stratum Live",
            _SACN_PRIORITY,
            next(self.stream.sequence) % 256,
            options,
            self.universe,
        )
        root = struct.pack(">I16s", _SACN_ROOT_DATA, self.stream.source_id)
        return _SACN_PREAMBLE + _layer(root + _layer(framing + _layer(dmp + properties)))


class ArtNetOutput(DmxOutput):
    def open(self) -> None:
        super().open()
        # Some nodes accept packets only from Art-Net's own port. That is bound for one packet at
        # a time, so it gets no ICMP errors. An ArtPoll from the main socket detects an absent node.
        self.sender.source_port = _ARTNET_PORT
        self.sender.probe = _artnet_header(_ARTNET_POLL) + bytes(2)

    def encode(self, *, on_beat: bool) -> bytes:
        # A sequence number of 0 would tell the node that packets are not numbered.
        sequence = next(self.stream.sequence) % 255 + 1
        return (
            _artnet_header(_ARTNET_DMX)
            + struct.pack("<BxH", sequence, self.universe)
            + struct.pack(">H", SLOTS)
            + self.stream.slots()
        )


def _artnet_header(opcode: int) -> bytes:
    """In Art-Net the opcode and the universe go low byte first, and all else high byte first."""
    return struct.pack("<8sH", b"Art-Net", opcode) + struct.pack(">H", _ARTNET_VERSION)


def _layer(body: bytes) -> bytes:
    """Each layer of an sACN packet starts with fixed flags and its own length."""
    return struct.pack(">H", 0x7000 | len(body) + 2) + body
