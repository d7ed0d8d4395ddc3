"""MIDI clock: 24 ticks a beat, none ever added or dropped, and the transport around them."""

import math
from collections.abc import Callable

from stratum_live.io.outputs.follower import Timeline
from stratum_live.io.outputs.midi_port import TICK

TICKS_PER_BEAT = 24
START, CONTINUE, STOP, SONG_POSITION = b"\xfa", b"\xfb", b"\xfc", b"\xf2"

# Seconds that a sequencer is given to find a song position, in which it is silent. MusE needs 0.4.
_LOCATE_SECONDS = 0.42
_SIXTEENTHS_PER_BEAT, _SONG_POSITIONS = 4, 2**14


class MidiClock:
    """Ticks along a timeline, and relocates the receiver when its bar is not the timeline's.

    The ticks go on evenly through a relocation. `send(at, message)` is called with the messages in
    time order, and `report` with a few words for the log.
    """

    def __init__(
        self,
        send: Callable[[float, bytes], None],
        report: Callable[[str], None],
        *,
        song_position: bool = True,
        has_transport: bool = True,
    ) -> None:
        self._send, self._report, self._song_position = send, report, song_position
        self._has_transport = has_transport
        self._timeline = Timeline(0.0, 0.0, 1.0)
        self._beats_per_bar = 4
        # The next tick's number on the timeline.
        self._tick = 0
        # The number of the tick before which it stops.
        self._end = math.inf
        # If false, a receiver that has not been started yet is left waiting.
        self.may_start = True
        # The receiver's position in ticks, or None until it is started.
        self._song_ticks: int | None = None
        # False before Start, and between a song position and its Continue.
        self._is_playing = False
        # Both are None while the clock is stopped.
        self.last_tick: float | None = None
        self.next_tick: float | None = None

    @property
    def ends_beat(self) -> bool:
        """Whether the next tick is a beat's last, after which a transport message may go."""
        return (self._tick + 1) % TICKS_PER_BEAT == 0

    def follow(self, timeline: Timeline, beats_per_bar: int) -> None:
        """Take the ticks after the last from `timeline`. A stopped clock begins at its `time`."""
        self._timeline, self._beats_per_bar, self._end = timeline, beats_per_bar, math.inf
        if self.next_tick is None:
            self._tick = round(timeline.position * TICKS_PER_BEAT)
        elif self.last_tick is not None:
            self._tick = round(timeline.position_at(self.last_tick) * TICKS_PER_BEAT) + 1
        self.next_tick = timeline.time_at(self._tick / TICKS_PER_BEAT)

    def stop_at(self, position: float) -> None:
        """Stop before the tick at that position. With no transport, the ticks run on."""
        if self._has_transport:
            self._end = round(position * TICKS_PER_BEAT)

    def end_song(self, at: float) -> None:
        """Stop the receiver, and go on ticking. It starts again from its top, on a downbeat."""
        if self._is_playing:
            self._send(at, STOP)
            self._report("stopped for a new song")
        self._song_ticks, self._is_playing = None, False

    def halt(self, at: float) -> None:
        """Stop the receiver and the ticks at once."""
        if self.last_tick is not None and self._has_transport:
            self._send(at, STOP)
        self.last_tick = self.next_tick = self._song_ticks = None
        self._is_playing = False

    def tick(self) -> None:
        """Send the tick that is due at `next_tick`."""
        assert self.next_tick is not None
        at = self.last_tick = self.next_tick
        self._send(at, TICK)
        if self._song_ticks is not None and self._is_playing:
            self._song_ticks += 1
        self._tick += 1
        self.next_tick = self._timeline.time_at(self._tick / TICKS_PER_BEAT)
        if self._tick >= self._end:
            self.halt(at)
        elif self._tick % TICKS_PER_BEAT == 0 and self._has_transport:
            # Transport goes out now, which leaves the receiver a whole tick to get ready.
            self._prepare_beat(at, -(self._tick // TICKS_PER_BEAT) % self._beats_per_bar)

    def _prepare_beat(self, at: float, beats_to_downbeat: int) -> None:
        if self._would_miss_downbeat(beats_to_downbeat):
            self._locate(at, beats_to_downbeat)
        is_due = self.may_start or self._song_ticks is not None
        if beats_to_downbeat == 0 and is_due and not self._is_playing:
            is_located = self._song_ticks is not None and self._song_position
            self._send(at, CONTINUE if is_located else START)
            self._song_ticks, self._is_playing = self._song_ticks or 0, True

    def _would_miss_downbeat(self, beats_to_downbeat: int) -> bool:
        """False until the receiver has only just enough time left to find a song position."""
        notice = math.ceil(_LOCATE_SECONDS / self._timeline.period) if self._song_position else 0
        if self._song_ticks is None or not self._is_playing or beats_to_downbeat > notice:
            return False
        at_downbeat = self._song_ticks + beats_to_downbeat * TICKS_PER_BEAT
        return at_downbeat % (self._beats_per_bar * TICKS_PER_BEAT) != 0

    def _locate(self, at: float, beats_to_downbeat: int) -> None:
        """Stop the receiver, and move it to the bar line nearest to where it would have been."""
        assert self._song_ticks is not None
        bar = self._beats_per_bar
        bars = round((self._song_ticks / TICKS_PER_BEAT + beats_to_downbeat) / bar)
        bars %= _SONG_POSITIONS // (bar * _SIXTEENTHS_PER_BEAT) if self._song_position else 1
        self._song_ticks, self._is_playing = bars * bar * TICKS_PER_BEAT, False
        self._send(at, STOP)
        if self._song_position:
            position = bars * bar * _SIXTEENTHS_PER_BEAT
            self._send(at, SONG_POSITION + bytes((position & 0x7F, position >> 7)))
        self._report(f"relocated to bar {bars + 1}")
