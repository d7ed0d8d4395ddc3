"""Ableton Link, leading the session's tempo and phase."""

import time
from typing import Any

import attrs

from stratum_live.errors import MissingExtraError
from stratum_live.extras import how_to_install
from stratum_live.io.outputs.config import OutputConfig
from stratum_live.io.outputs.output import Clock, Pulse, PulsedOutput

# A phase error of more beats than this is corrected by a jump, and a smaller one through the tempo.
_JUMP_BEATS = 0.15
# The share of a phase error corrected in one beat, and the most that the tempo is bent to do so.
_GAIN, _MAX_BEND = 0.3, 0.02
# A phase error of fewer beats than this is ignored, so that the peers' tempo stays constant.
_DEADBAND_BEATS = 0.004
_TEMPO_STEP_BPM = 0.01
# The peers' downbeat is moved only after the tracker's count has been steady for this many beats.
_TRUSTED_BEATS = 8
# Link's lowest tempo is 20 BPM, so a slower pulse is doubled. It is halved again only above the
# second figure, because each change is a jump for the peers.
_SLOWEST_BPM, _HYSTERESIS_BPM = 20.1, 22.0


@attrs.frozen(kw_only=True)
class LinkConfig(OutputConfig):
    kind, title = "link", "Ableton Link"
    help = "lead the tempo and phase of the Ableton Link session on this network"
    destination_key, is_singleton = None, True

    def build(self, clock: Clock = time.perf_counter) -> "LinkOutput":
        return LinkOutput(clock)


class LinkOutput(PulsedOutput):
    def __init__(self, clock: Clock) -> None:
        super().__init__("Link", clock)
        self._link: Any = None
        self._is_leading = False
        self._beats_per_pulse = 1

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

    def close(self) -> None:
        if self._link:
            self._link.enabled = False
        self._link = None

    def on_beats_stopped(self) -> None:
        self._is_leading = False

    def send_pulse(self, pulse: Pulse) -> None:
        session = self._link.captureSessionState()
        micros = self._link_micros(pulse.at)
        self._fit_tempo(60 / pulse.period)
        bpm, bar = 60 / pulse.period * self._beats_per_pulse, pulse.beats_per_bar
        count = pulse.count * self._beats_per_pulse
        behind = _wrapped(count - session.beatAtTime(micros, bar), bar)
        error = behind if pulse.steady_beats >= _TRUSTED_BEATS else _wrapped(behind, 1)
        if not self._is_leading or abs(error) > _JUMP_BEATS:
            session.setTempo(bpm, micros)
            session.forceBeatAtTime(count, micros, bar)
            self._is_leading = True
        else:
            if abs(error) > _DEADBAND_BEATS:
                bend = _GAIN * error / self._beats_per_pulse
                bpm *= 1 + min(max(bend, -_MAX_BEND), _MAX_BEND)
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
