"""The analyzer of a show: `StreamAnalyzer`, and what outputs and displays need beyond it."""

from stratum_live.dsp.live import controls
from stratum_live.dsp.live.dynamics.equaliser import read_spectrum
from stratum_live.dsp.pulse.tempogram import BIN_BPM
from stratum_live.events import Levels, Spectrum
from stratum_live.stream import StreamAnalyzer


class ShowAnalyzer(StreamAnalyzer):
    """Not public."""

    @property
    def song_start(self) -> float:
        """When the song that is playing began. It changes when the tracker finds a new one."""
        return float(self._predictor.song_start)

    def set_lead(self, lead: float) -> None:
        """The beats that a longer lead takes in come out at once, each at its own time."""
        self._predictor.lead = lead

    def absorb_nudge(self) -> float:
        """Return the nudge and clear it, for a caller that now delays the beats by as much."""
        return controls.absorb_nudge(self._predictor)

    def levels_at(self, time: float) -> Levels:
        """For a caller that knows the time, which takes longer to work out than all the rest."""
        return self._levels(time)

    def spectrum(self) -> Spectrum:
        return read_spectrum(self._engine.equaliser, self._frontend.pitch[0], self.time)

    def tempogram(self) -> tuple[list[float], list[float]]:
        """Tempi, and how strongly the music repeats at each: about 1 for a perfect pulse."""
        return BIN_BPM.tolist(), self._predictor.clock.tracker.tempogram.strength.tolist()
