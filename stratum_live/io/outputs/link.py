"""Ableton Link, leading the session's tempo and phase."""

import math
import time
from collections import deque
from typing import Any

import attrs

from stratum_live.errors import MissingExtraError
from stratum_live.extras import how_to_install
from stratum_live.io.outputs.config import OutputConfig
from stratum_live.io.outputs.output import Clock, Pulse, PulsedOutput

# The share of a phase error that is corrected in each beat, through the tempo.
_GAIN = 0.3
# To do that, the tempo may leave the range of the last few pulses' tempi by only this share. So the
# peers' tempo is as steady as ours: it moves with a band, and stands still with sequenced music.
_MAX_TRIM, _RECENT_PULSES = 0.0003, 8
# The remaining error is corrected by a jump, once it adds up to this many beats in one direction.
# A large error therefore jumps at once, and a small one only if it lasts.
_JUMP_BEATS = 0.15
# A phase error of fewer beats than this is ignored, so that the peers' tempo stays constant.
_DEADBAND_BEATS = 0.004
_TEMPO_STEP_BPM = 0.01
# The peers' downbeat is moved only after the tracker's count has been steady for this many beats.
_TRUSTED_BEATS = 8
# Link's lowest tempo is 20 BPM, so a slower pulse is doubled. It is halved again only above
# `_HYSTERESIS_BPM`, because each change is a jump for the peers.
_SLOWEST_BPM, _HYSTERESIS_BPM = 20.1, 22.0


@attrs.frozen(kw_only=True)
class LinkConfig(OutputConfig):
    kind, title = "link", "Ableton Link"
    help = "lead the tempo and phase of the Ableton Link session on this network"
    setup = "Turn on Link in the other programs, on the same network."
    destination_key, is_singleton = None, True

    def build(self, clock: Clock = time.perf_counter) -> "LinkOutput":
        return LinkOutput(clock)


class LinkOutput(PulsedOutput):
    def __init__(self, clock: Clock) -> None:
        super().__init__("Link", clock)
        self._link: Any = None
        self._is_leading = False
        self._beats_per_pulse = 1
        self._tempi: deque[float] = deque(maxlen=_RECENT_PULSES)
        self._error_sum = 0.0

    def open(self) -> None:
        try:
            from link import Link
        except ImportError as error:
            raise MissingExtraError(
                f"Ableton Link needs LinkPython-extern: {how_to_install('link')}"
            ) from error
        # A peer that joins adopts the session's tempo, so this initial one changes nobody's.
        self._link = Link(120.0)
        self._link.enabled = True
        self._is_leading = False

    def check(self) -> None:
        peers = self._link.numPeers()
        self.detail = "1 peer" if peers == 1 else f"{peers} peers"
        self.is_confirmed = peers > 0

    def close(self) -> None:
        if self._link:
            self._link.enabled = False
        self._link = None

    def on_beats_stopped(self) -> None:
        self._is_leading = False

    def send_pulse(self, pulse: Pulse) -> None:
        self.sent += 1
        session = self._link.captureSessionState()
        micros = self._link_micros(pulse.at)
        self._fit_tempo(60 / pulse.period)
        bpm, bar = 60 / pulse.period * self._beats_per_pulse, pulse.beats_per_bar
        count = pulse.count * self._beats_per_pulse
        behind = _wrapped(count - session.beatAtTime(micros, bar), bar)
        error = behind if pulse.steady_beats >= _TRUSTED_BEATS else _wrapped(behind, 1)
        self._tempi.append(bpm)
        excess = math.copysign(max(abs(error) - _DEADBAND_BEATS, 0), error)
        self._error_sum = self._error_sum + excess if self._error_sum * excess > 0 else excess
        if not self._is_leading or abs(self._error_sum) > _JUMP_BEATS:
            session.setTempo(bpm, micros)
            # A small jump leaves the peers' downbeat where it is, unless ours is trusted.
            is_small = self._is_leading and abs(error) <= _JUMP_BEATS
            session.forceBeatAtTime(count - (behind - error) * is_small, micros, bar)
            self._is_leading, self._error_sum = True, 0.0
        else:
            if excess:
                lowest, highest = min(self._tempi), max(self._tempi)
                bpm *= 1 + _GAIN * error / self._beats_per_pulse
                bpm = min(max(bpm, lowest * (1 - _MAX_TRIM)), highest * (1 + _MAX_TRIM))
            if abs(bpm - session.tempo()) < _TEMPO_STEP_BPM:
                return
            session.setTempo(bpm, micros)
        self._link.commitSessionState(session)

    def _link_micros(self, at: float) -> int:
        """`at` on Link's own clock. Of a few readings, the highest was interrupted the least."""
        clock = self._link.clock()
        return round(max(clock.micros() + (at - self.clock()) * 1e6 for _ in range(3)))

    def _fit_tempo(self, bpm: float) -> None:
        while bpm * self._beats_per_pulse < _SLOWEST_BPM:
            self._beats_per_pulse *= 2
        while self._beats_per_pulse > 1 and bpm * self._beats_per_pulse / 2 > _HYSTERESIS_BPM:
            self._beats_per_pulse //= 2


def _wrapped(beats: float, cycle: int) -> float:
    return (beats + cycle / 2) % cycle - cycle / 2
