"""This program's peer in an Ableton Link session. Times are those of the output's clock."""

from typing import Any

from stratum_live.errors import MissingExtraError
from stratum_live.extras import how_to_install
from stratum_live.io.outputs.output import Clock


class LinkSession:
    """`quantum` is Link's word for the length of a bar. Peers share their phase within it."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._link: Any = None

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

    def close(self) -> None:
        if self._link:
            self._link.enabled = False
        self._link = None

    def count_peers(self) -> int:
        return int(self._link.numPeers())

    def read(self, at: float, quantum: float) -> tuple[float, float]:
        """The session's beat at that time, and its tempo."""
        state = self._link.captureSessionState()
        return state.beatAtTime(self._micros(at), quantum), state.tempo()

    def write(self, at: float, bpm: float, beat: float | None, quantum: float) -> None:
        """Set the tempo from `at` on. With a `beat`, every peer also jumps to that phase."""
        state, micros = self._link.captureSessionState(), self._micros(at)
        state.setTempo(bpm, micros)
        if beat is not None:
            state.forceBeatAtTime(beat, micros, quantum)
        self._link.commitSessionState(state)

    def set_playing(self, at: float, is_playing: bool) -> None:
        """Start or stop the peers that have start/stop sync turned on."""
        self._link.startStopSyncEnabled = True
        state = self._link.captureSessionState()
        state.setIsPlaying(is_playing, self._micros(at))
        self._link.commitSessionState(state)

    def _micros(self, at: float) -> int:
        """`at` on Link's own clock. Of a few readings, the highest was interrupted the least."""
        clock = self._link.clock()
        return round(max(clock.micros() + (at - self._clock()) * 1e6 for _ in range(3)))
