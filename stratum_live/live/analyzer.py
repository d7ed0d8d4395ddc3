"""The analyzer of a show: `StreamAnalyzer`, and what outputs and displays need beyond it."""

from dataclasses import replace
from types import SimpleNamespace
from typing import Any

from numpy.typing import ArrayLike

from stratum_live.dsp.compiled import dtype_of
from stratum_live.dsp.frontend.pcm import as_frames
from stratum_live.dsp.live import controls, engine, predictor
from stratum_live.dsp.live.dynamics.equaliser import read_spectrum
from stratum_live.dsp.pulse.tempogram import BIN_BPM
from stratum_live.events import (
    Event,
    Forecast,
    Levels,
    Override,
    SongStart,
    Spectrum,
    State,
    StateChange,
    TransportChange,
)
from stratum_live.live.band.performance import Performance, Stage
from stratum_live.live.band.song import SongConfig
from stratum_live.live.recording import Recorder
from stratum_live.live.timing.forecaster import Forecaster
from stratum_live.stream import StreamAnalyzer, read_event

ShowEvent = Event | Forecast | SongStart | TransportChange

_REPORT_FIELDS = dtype_of(engine.Report).names or ()


class ShowAnalyzer(StreamAnalyzer):
    """Not public. It also gives the events that a sequencer needs, and plays a band's songs."""

    def __init__(self, sample_rate: int, **options: Any) -> None:
        super().__init__(sample_rate, **options)
        self.recorder = Recorder()
        self._recorded_rate = sample_rate
        self._performance = Performance(self._engine, self._first_range)
        self._forecaster = Forecaster()

    def process(self, block: ArrayLike) -> list[Any]:
        """As `StreamAnalyzer.process`, but the events are `ShowEvent`s."""
        if len(frames := as_frames(block)):
            self.recorder.add_audio(frames, self._recorded_rate)
        events: list[Any] = super().process(frames)
        performance = self._performance
        if performance.stage is not Stage.FREE:
            events = [*self._take_transport_changes(), *events]
            performance.update(self.levels, frames, self._recorded_rate, events)
        return [*events, *self._take_transport_changes()] if performance.changes else events

    def set_sample_rate(self, sample_rate: int) -> None:
        super().set_sample_rate(sample_rate)
        self._recorded_rate = sample_rate

    @property
    def is_armed(self) -> bool:
        return self._performance.stage is Stage.ARMED

    @property
    def fixed_meter(self) -> int | None:
        """The beats in a bar that the operator has set."""
        return self._performance.operator_meter

    @property
    def quarters_per_beat(self) -> float:
        meter = self._performance.song_meter
        return meter.quarters_per_beat if meter else 1.0

    @property
    def overrides(self) -> tuple[Override, ...]:
        """The narrow range round a song's tempo is not the operator's."""
        names = [name for name in super().overrides if name != "range"]
        return (*names, "range") if self.operator_range != self._first_range else tuple(names)

    @property
    def operator_range(self) -> tuple[float, float]:
        return self._performance.operator_range

    def arm(self, song: SongConfig) -> None:
        """Stop the beats, and wait for this song's count-in."""
        self._performance.arm(self.time, song)

    def set_meter(self, beats: int | None) -> None:
        self._performance.set_meter(beats)

    def tap(self, time: float | None = None) -> int:
        needed = self._performance.tap(self.time, self._moment(time))
        return super().tap(time) if needed is None else needed

    def relearn(self) -> None:
        self._performance.release(self.time)
        super().relearn()

    def set_tempo_range(self, min_bpm: float, max_bpm: float) -> None:
        super().set_tempo_range(min_bpm, max_bpm)
        self._performance.set_operator_range(self.tempo_range)

    def note_press(self, time: float, words: str, lasting: tuple[str, ...]) -> None:
        """The operator has worked a control. The arguments are those of `Recorder.add_press`."""
        self._forecaster.note_press()
        self.recorder.add_press(time, words, lasting)

    def set_lead(self, lead: float) -> None:
        """The beats that a longer lead takes in come out at once, each at its own time."""
        predictor.set_lead(self._predictor, lead)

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

    def _events_from(self, reports: list[tuple[Any, ...]]) -> list[ShowEvent]:
        events: list[ShowEvent | None] = []
        forecaster = self._forecaster
        for fields in reports:
            if fields[0] == engine.BEAT_REPORT:
                beat, is_one_song = _named(fields), self._performance.stage is not Stage.FREE
                events += forecaster.song_start(beat, is_held=self.held), read_event(*fields)
                forecast = forecaster.add_announced(beat, self.nudged, is_one_song=is_one_song)
                events.append(self._with_nudge(forecast))
            elif fields[0] == engine.HEARD_BEAT_REPORT:
                events.append(self._with_nudge(forecaster.add_heard(_named(fields))))
            else:
                events.append(event := read_event(*fields))
                if isinstance(event, StateChange):
                    forecaster.note_state(event.state)
        return [each for each in events if each]

    def _take_transport_changes(self) -> list[TransportChange]:
        changes = self._performance.take_changes()
        if any(not each.is_playing for each in changes):
            self._forecaster.note_state(State.LISTENING)
        if changes and self._performance.stage is Stage.COUNTED:
            self._forecaster.note_count_in()
        return changes

    def _with_nudge(self, forecast: Forecast | None) -> Forecast | None:
        return forecast and replace(forecast, time=forecast.time + self.nudged)


def _named(fields: tuple[Any, ...]) -> engine.Report:
    """The same values by name. Reading them from the engine's record takes far longer."""
    report: Any = SimpleNamespace(**dict(zip(_REPORT_FIELDS, fields, strict=True)))
    return report
