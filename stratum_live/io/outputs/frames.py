"""The base of outputs that send their whole state in every packet, as DMX and WLED do."""

import contextlib
import math
from dataclasses import dataclass, replace
from functools import partial

from stratum_live.events import Event, Levels, Section, SectionChange, Spectrum
from stratum_live.io.address import Address
from stratum_live.io.outputs.output import Pulse
from stratum_live.io.outputs.ports import Ports
from stratum_live.io.outputs.udp import UdpOutput

# As a host, this word stands for the protocol's own multicast group.
MULTICAST = "multicast"
# A DMX line carries 44 frames a second. A beat's frame must not queue behind a frame of levels.
_MIN_GAP = 1 / 44
# Long enough for a desk that reads its inputs 20 times a second.
_FLASH_SECONDS = 0.1
# An unchanged frame is repeated, because receivers give up on a source that is quiet for 2.5 s.
_KEEP_ALIVE_SECONDS = 0.4
# The final, dark frame is sent this many times, in case one is lost.
FINAL_REPEATS = 3


@dataclass(frozen=True, slots=True)
class Frame:
    """The music at one moment. The default is dark."""

    pulse: Pulse | None = None
    is_flashing: bool = False
    is_phrase_flashing: bool = False
    levels: Levels | None = None
    spectrum: Spectrum | None = None
    section: Section = "groove"


class FrameStream:
    """When a receiver was last sent a frame. Outputs that share a DMX universe share this."""

    sent_at = -math.inf


def with_multicast(address: Address, group: str) -> Address:
    return Address(group, address.port) if address.host.lower() == MULTICAST else address


class FramedOutput(UdpOutput):
    """Sends a frame as each pulse starts and ends, and between them as levels arrive."""

    def __init__(self, title: str, address: Address, interface: str | None, ports: Ports) -> None:
        super().__init__(f"{title} {address}", address, ports, interface)
        self.stream = FrameStream()
        self.frame = Frame()
        # When this flash ends and the next starts. Frames of levels keep clear of those times.
        self._coming_edges: tuple[float, ...] = ()

    def encode(self, *, on_beat: bool) -> bytes:
        """The packet for `self.frame`. `on_beat` is true for the first packet of a pulse."""
        raise NotImplementedError

    def end_stream(self) -> None:
        """Called on closing, after the dark frames, to tell the receiver that no more will come."""

    def check(self) -> None:
        if self.clock() - self.stream.sent_at >= _KEEP_ALIVE_SECONDS:
            self._send_when_clear(self.stream.sent_at)
        super().check()

    def close(self) -> None:
        with contextlib.suppress(OSError):
            for _ in range(FINAL_REPEATS):
                self.silence()
            self.end_stream()
        super().close()

    def silence(self) -> None:
        self.frame, self._coming_edges = Frame(), ()
        self.send_frame()

    def on_beats_stopped(self) -> None:
        self.frame = replace(self.frame, pulse=None, is_flashing=False, is_phrase_flashing=False)

    def send_pulse(self, pulse: Pulse) -> None:
        self.frame = replace(
            self.frame, pulse=pulse, is_flashing=True, is_phrase_flashing=pulse.starts_phrase
        )
        self.send_frame(on_beat=True)
        end = self.clock() + min(_FLASH_SECONDS, pulse.period / 2)
        self._coming_edges = (end, pulse.at + pulse.period)
        self.timers.add(end, partial(self._end_flash, pulse))

    def send_phrase_start(self) -> None:
        """It sends nothing itself: the frame for the drop follows at once."""
        self.frame = replace(self.frame, is_phrase_flashing=True)
        self.timers.add(self.clock() + _FLASH_SECONDS, self._end_phrase_flash)

    def send_event(self, event: Event | Spectrum) -> None:
        match event:
            case Spectrum():
                self.frame = replace(self.frame, spectrum=event)
                self._send_when_clear(self.stream.sent_at)
            case Levels():
                self.frame = replace(self.frame, levels=event)
                self._send_when_clear(self.stream.sent_at)
            case SectionChange():
                self.frame = replace(self.frame, section=event.section)
                self.send_frame()

    def _end_flash(self, pulse: Pulse) -> None:
        if self.frame.pulse in (pulse, None):
            keeps_phrase = self.frame.is_phrase_flashing and not pulse.starts_phrase
            self.frame = replace(self.frame, is_flashing=False, is_phrase_flashing=keeps_phrase)
            self.send_frame()

    def _end_phrase_flash(self) -> None:
        self.frame = replace(self.frame, is_phrase_flashing=False)
        self._send_when_clear(self.stream.sent_at)

    def _send_when_clear(self, last_sent_at: float) -> None:
        """Send a frame no closer than `_MIN_GAP` to another, unless one has gone out meanwhile."""
        if last_sent_at != self.stream.sent_at:
            return
        clear_at = now = self.clock()
        for busy_at in (self.stream.sent_at, *self._coming_edges):
            if abs(clear_at - busy_at) < _MIN_GAP:
                clear_at = busy_at + _MIN_GAP
        if clear_at <= now:
            self.send_frame()
        else:
            self.timers.add(clear_at, partial(self._send_when_clear, last_sent_at))

    def send_frame(self, *, on_beat: bool = False) -> None:
        self.stream.sent_at = self.clock()
        self.sender.send(self.encode(on_beat=on_beat))
