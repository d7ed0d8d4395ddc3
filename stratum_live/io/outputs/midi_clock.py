"""MIDI clock: 24 ticks a beat, none ever added or dropped, and the transport around them."""

import math
from collections.abc import Callable

from stratum_live.io.outputs.output import Pulse

TICKS_PER_BEAT = 24
TICK, START, CONTINUE, STOP, SONG_POSITION = b"\xf8", b"\xfa", b"\xfb", b"\xfc", b"\xf2"

# The share of a phase error corrected in one beat. More is quicker, and makes a DAW's tempo wobble.
_GAIN = 0.5
# The most that the tick period is bent to correct the phase, as a share.
_MAX_BEND = 0.04
# The ticks that it takes to correct half a tick of error at that bend.
_FAST_CORRECTION_TICKS = math.ceil(0.5 / _MAX_BEND)
# The most bend while the tracker settles after a cut, so that the receiver shows the new tempo.
_SETTLING_BEND = 0.012
# Beats for which the count must be steady before a sequencer is relocated, which can be heard.
_TRUSTED_BEATS = 16
# Relative changes of tempo between pulses. Below `_STEADY_STEP` the tempo is steady. Up to
# `_WAVERING_STEP` it may be a band's drift, which bending follows. More is a cut to another song.
_STEADY_STEP, _WAVERING_STEP = 0.012, 0.15
# Beats for which the tracker may try other tempi between one steady tempo and the next.
_SEARCH_BEATS = 8
# A phase error of more beats than this would take too long to correct by bending.
_FAR_OFF_BEATS = 0.06
# Seconds that a sequencer is given to find a song position, in which it is silent. MusE needs 0.4.
_LOCATE_SECONDS = 0.42
_SIXTEENTHS_PER_BEAT, _SONG_POSITIONS = 4, 2**14


class MidiClock:
    """A phase-locked loop that follows pulses by bending its tick period.

    After a cut to another song, bending would take bars. The ticks then go on evenly at the new
    tempo, and a Song Position Pointer relocates the receiver to the new downbeat.
    `send(at, message)` is called with the messages in time order.
    """

    def __init__(self, send: Callable[[float, bytes], None], *, song_position: bool = True) -> None:
        self._send = send
        self._song_position = song_position
        self._pulse: Pulse | None = None
        self._is_stopping = True
        self._tick_in_beat = 0
        # The receiver's position in ticks, or None until it is started.
        self._song_ticks: int | None = None
        # False before Start, and between a song position and its Continue.
        self._is_playing = False
        self._ticks_since_cut = math.inf
        self._steady_pulses = 0
        self._pulses_since_steady = math.inf
        self.next_tick: float | None = None

    def follow(self, pulse: Pulse) -> None:
        before, self._pulse, self._is_stopping = self._pulse, pulse, False
        if before is None or self.next_tick is None:
            self.next_tick, self._tick_in_beat = pulse.at, 0
            return
        beats = (self.next_tick - pulse.at) / pulse.period
        step = abs(before.bpm / pulse.bpm - 1)
        if self._is_cut(step, is_far_off=abs(self._phase_error(beats)) > _FAR_OFF_BEATS):
            self._tick_in_beat = round(beats * TICKS_PER_BEAT) % TICKS_PER_BEAT
            if step >= _STEADY_STEP or not self._is_settling():  # else it corrects the same cut
                self._ticks_since_cut = 0
        self._steady_pulses = self._steady_pulses + 1 if step < _STEADY_STEP else 0
        is_steady = self._steady_pulses >= _TRUSTED_BEATS
        self._pulses_since_steady = 0 if is_steady else self._pulses_since_steady + 1

    def stop_after_beat(self) -> None:
        self._is_stopping = True

    def halt(self, at: float) -> None:
        """Stop at once."""
        if self.next_tick is not None:
            self._send(at, STOP)
        self.next_tick = self._song_ticks = None
        self._is_playing = False

    def tick(self) -> None:
        """Send the tick that is due at `next_tick`, and work out the one after it."""
        assert self._pulse and self.next_tick is not None
        at, pulse = self.next_tick, self._pulse
        self._send(at, TICK)
        if self._song_ticks is not None and self._is_playing:
            self._song_ticks += 1
        self._ticks_since_cut += 1
        beats = (at - pulse.at) / pulse.period
        gain, most = _GAIN, _SETTLING_BEND if self._is_settling() else _MAX_BEND
        if self._ticks_since_cut <= _FAST_CORRECTION_TICKS:
            # A cut leaves an error of up to half a tick, which is corrected at once.
            gain, most = TICKS_PER_BEAT, _MAX_BEND
        bend = min(max(gain * self._phase_error(beats), -most), most)
        self.next_tick = at + pulse.period / TICKS_PER_BEAT * (1 - bend)
        self._tick_in_beat = (self._tick_in_beat + 1) % TICKS_PER_BEAT
        if self._tick_in_beat == 0:
            # Transport goes out now, which leaves the receiver a whole tick to get ready.
            self._prepare_beat(at, pulse, pulse.count + round(beats + 1 / TICKS_PER_BEAT))

    def _is_cut(self, step: float, *, is_far_off: bool) -> bool:
        if step > _WAVERING_STEP:
            return True
        if self._pulses_since_steady < _SEARCH_BEATS and step >= _STEADY_STEP:
            return is_far_off or step > _MAX_BEND
        # The tracker often corrects its first beats after a cut. Following it costs nothing while a
        # relocation is still due, and is worth a second relocation while the tracker is settling.
        return is_far_off and (self._is_settling() or self._is_relocation_due())

    def _is_settling(self) -> bool:
        return self._ticks_since_cut < _SEARCH_BEATS * TICKS_PER_BEAT

    def _is_relocation_due(self) -> bool:
        """Whether the receiver awaits Continue, or its beats begin on another tick than ours."""
        if self._song_ticks is None:
            return False
        return not self._is_playing or self._song_ticks % TICKS_PER_BEAT != self._tick_in_beat

    def _phase_error(self, beats: float) -> float:
        """By how many beats the next tick is late, if it comes `beats` after a pulse."""
        return (beats - self._tick_in_beat / TICKS_PER_BEAT + 0.5) % 1 - 0.5

    def _prepare_beat(self, at: float, pulse: Pulse, count: int) -> None:
        if self._is_stopping:
            self.halt(at)
            return
        beats_to_downbeat = -count % pulse.beats_per_bar
        if self._should_locate(pulse, beats_to_downbeat):
            self._locate(at, pulse.beats_per_bar, beats_to_downbeat)
        if beats_to_downbeat == 0 and not self._is_playing:
            is_located = self._song_ticks is not None and self._song_position
            self._send(at, CONTINUE if is_located else START)
            self._song_ticks, self._is_playing = self._song_ticks or 0, True

    def _should_locate(self, pulse: Pulse, beats_to_downbeat: int) -> bool:
        """Whether to stop the receiver now, because it would miss the coming downbeat."""
        notice = math.ceil(_LOCATE_SECONDS / pulse.period) if self._song_position else 0
        if self._song_ticks is None or not self._is_playing or beats_to_downbeat > notice:
            return False
        at_downbeat = self._song_ticks + beats_to_downbeat * TICKS_PER_BEAT
        if at_downbeat % (pulse.beats_per_bar * TICKS_PER_BEAT) == 0:
            return False
        # After a cut the receiver's bar is that of another song, and not worth keeping.
        is_after_cut = self._ticks_since_cut < _TRUSTED_BEATS * TICKS_PER_BEAT
        is_trusted = pulse.steady_beats + beats_to_downbeat >= _TRUSTED_BEATS
        return self._is_relocation_due() or is_after_cut or is_trusted

    def _locate(self, at: float, beats_per_bar: int, beats_to_downbeat: int) -> None:
        """Stop the receiver, and move it to the bar line nearest to where it would have been."""
        assert self._song_ticks is not None
        bars = round((self._song_ticks / TICKS_PER_BEAT + beats_to_downbeat) / beats_per_bar)
        self._song_ticks, self._is_playing = bars * beats_per_bar * TICKS_PER_BEAT, False
        self._send(at, STOP)
        if self._song_position:
            bar_length = beats_per_bar * _SIXTEENTHS_PER_BEAT
            position = bars % (_SONG_POSITIONS // bar_length) * bar_length
            self._send(at, SONG_POSITION + bytes((position & 0x7F, position >> 7)))
