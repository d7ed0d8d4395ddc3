"""The live analyzer: blocks of samples in, predicted beats and other events out."""

import gc
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stratum_live.chords import ALL_CHORDS, Chord
from stratum_live.dsp.compiled import allocate_array
from stratum_live.dsp.frontend.pcm import as_frames
from stratum_live.dsp.frontend.resampler import change_rate, pending_seconds
from stratum_live.dsp.kernel_cache import is_cached, mark_cached
from stratum_live.dsp.live import controls, engine, transitions
from stratum_live.dsp.live.beat_clock import override
from stratum_live.dsp.live.beat_clock.taps import Taps
from stratum_live.dsp.live.predictor import active_clock, set_nudge
from stratum_live.dsp.timebase import FPS
from stratum_live.events import (
    Band,
    BandOnset,
    Beat,
    ChordChange,
    Event,
    KeyChange,
    Levels,
    Override,
    Section,
    SectionChange,
    State,
    StateChange,
)
from stratum_live.keys import ALL_KEYS, Key
from stratum_live.options import limits
from stratum_live.options.checks import (
    check_number,
    check_sample_rate,
    check_tempo_range,
)
from stratum_live.options.declaration import options_of
from stratum_live.options.tracking import StreamOptions

_STATES = {
    transitions.NO_SIGNAL: State.NO_SIGNAL,
    transitions.LISTENING: State.LISTENING,
    transitions.LOCKED: State.LOCKED,
    transitions.COASTING: State.COASTING,
}
_BANDS: tuple[Band, ...] = ("low", "mid", "high")
_KEYS = (*ALL_KEYS, None)
_CHORDS = (*ALL_CHORDS, None)
_SECTIONS: tuple[Section, ...] = ("groove", "break", "drop")
_OVERRIDE_FLAGS: dict[Override, int] = {
    "tapped": override.TAPPED,
    "typed": override.TYPED,
    "doubled": override.DOUBLED,
    "halved": override.HALVED,
    "beat_one": override.BEAT_ONE,
}


class StreamAnalyzer:
    """Tracks beats in a stream, and returns each at least `lead` seconds before it sounds.

    It has no threads and no clock: time is counted in samples, and the same samples always give
    the same events, however they are cut into blocks. Use it from one thread at a time.

    Without music it coasts for `coast_bars`, then stops. `method`, `tempogram`, `novelty` and
    `jump_back` choose among the parts that docs/how-it-works.md describes.
    """

    def __init__(
        self,
        sample_rate: int,
        lead: float = limits.LEAD,
        *,
        min_bpm: float = limits.MIN_BPM,
        max_bpm: float = limits.MAX_BPM,
        coast_bars: float = limits.COAST_BARS,
        method: str = limits.METHODS[0],
        tempogram: str = limits.TEMPOGRAMS[0],
        novelty: str = limits.NOVELTIES[0],
        jump_back: str = limits.JUMP_BACKS[0],
        phrase_bars: int = limits.PHRASE_BARS,
    ) -> None:
        # The keywords repeat `StreamOptions` for editors and type checkers.
        given = locals()
        options = StreamOptions(**{name: given[name] for name in options_of(StreamOptions)})
        self._engines: Any = allocate_array(engine.Engine)
        self._engine: engine.Engine = self._engines[0]
        self._reports: Any = self._engine.reports
        self._resampler = self._engine.frontend.resampler
        self._predictor = self._engine.predictor
        self._taps = Taps()
        self._first_range = options.min_bpm, options.max_bpm
        # Views of what is read many times a second: finding a field takes a microsecond.
        self._frontend = self._engine.frontend
        self._power = self._engines["meters"]["power"].data
        self._band_levels = self._engines["meters"]["bands"]["level"][0].data
        self._energy = self._engines["energy"]["level"].data
        engine.prepare_engine(self._engine, check_sample_rate(sample_rate), options)

    def process(self, block: ArrayLike) -> list[Event]:
        """Take float or integer PCM of any length, as `(frames,)` or `(frames, channels)`."""
        frames, used = as_frames(block), 0
        events: list[Event] = []
        while used < len(frames):
            used, waiting = engine.feed(self._engines, frames, used)
            if waiting:
                events += self._events_from(self._reports[:waiting].tolist())
        return events

    def skip(self, frames: int) -> list[Event]:
        """Pass over audio that was lost. Time moves on, and the clock coasts."""
        frames = int(check_number("frames", frames, 0, 2**53, "samples"))
        silence = np.zeros(min(frames, self.sample_rate), np.float32)
        starts = range(0, frames, self.sample_rate)
        return [event for start in starts for event in self.process(silence[: frames - start])]

    def set_sample_rate(self, sample_rate: int) -> None:
        """Carry on with a device that came back at another rate."""
        change_rate(self._resampler, check_sample_rate(sample_rate))

    @property
    def sample_rate(self) -> int:
        return int(self._resampler.rate)

    @property
    def lead(self) -> float:
        return float(self._predictor.lead)

    @property
    def time(self) -> float:
        """Seconds of audio taken so far."""
        return float(self._frontend.frames / FPS + pending_seconds(self._resampler))

    @property
    def state(self) -> State:
        return _STATES[self._predictor.state]

    @property
    def bpm(self) -> float | None:
        """The tempo of the beats being announced."""
        clock = active_clock(self._predictor)
        bpm = round(float(clock.flywheel.readout.bpm), 2)
        return bpm if bpm and clock.state & transitions.RUNNING else None

    @property
    def confidence(self) -> float:
        return float(self._predictor.confidence.probability)

    @property
    def key(self) -> Key | None:
        return _KEYS[self._engine.harmony.key_filter.key]

    @property
    def chord(self) -> Chord | None:
        return _CHORDS[self._engine.harmony.chord_filter.chord]

    @property
    def levels(self) -> Levels:
        return self._levels(self.time)

    @property
    def held(self) -> bool:
        return bool(self._predictor.override.state & transitions.HOLDING)

    @property
    def tempo_range(self) -> tuple[float, float]:
        tempo = self._predictor.clock.tracker.tempo
        return float(tempo.min_bpm), float(tempo.max_bpm)

    @property
    def overrides(self) -> tuple[Override, ...]:
        """The operator's corrections that stand."""
        flags = int(self._predictor.override.corrections)
        standing = {name: flags & bit for name, bit in _OVERRIDE_FLAGS.items()}
        standing["phrase"] = self._predictor.phrase.is_marked
        standing["hold"] = self.held
        standing["nudge"] = abs(self.nudged) > 1e-9
        standing["range"] = self.tempo_range != self._first_range
        return tuple(name for name, stands in standing.items() if stands)

    @property
    def nudged(self) -> float:
        """The sum of the nudges, in seconds."""
        return float(self._predictor.nudge)

    @property
    def off_beat(self) -> bool:
        """Whether there is music, and the beats plainly miss it."""
        return bool(self._predictor.is_off_beat)

    @property
    def bar_in_doubt(self) -> bool:
        """Whether there are beats, and which of them is beat one is unsure."""
        return bool(self._predictor.is_bar_in_doubt)

    @property
    def section(self) -> Section:
        return _SECTIONS[self._engine.sections.section]

    def tap(self, time: float | None = None) -> int:
        """Tap on the beat. Returns how many more taps it takes to set tempo and phase.

        That is four even ones against a lock, and two without.
        """
        return controls.tap(self._predictor, self.time, self._taps, self._moment(time))

    def set_tempo(self, bpm: float) -> bool:
        """Run at this tempo, on the music's beats if it has that tempo. It is never refused."""
        bpm = check_number("bpm", bpm, limits.SLOWEST_BPM, limits.FASTEST_BPM, "BPM")
        controls.set_tempo(self._predictor, self.time, bpm)
        return True

    def mark_downbeat(self, time: float | None = None) -> bool:
        """Say that this is beat one. False if there are no beats."""
        return controls.mark_downbeat(self._predictor, self.time, self._moment(time))

    def mark_phrase(self, time: float | None = None) -> bool:
        """Say that this bar opens a phrase. False if there are no beats."""
        return controls.mark_phrase(self._predictor, self._moment(time))

    def double(self) -> bool:
        """Double the tempo. False if there is none, or if that would pass 240 BPM."""
        return controls.shift_octave(self._predictor, self.time, 1)

    def halve(self) -> bool:
        """Halve the tempo. False if there is none, or if that would fall below 40 BPM."""
        return controls.shift_octave(self._predictor, self.time, -1)

    def nudge(self, seconds: float) -> None:
        """Move all further beats later, or earlier if negative. Nudges add up, to a second."""
        total = self._predictor.nudge + check_number("a nudge", seconds, -1, 1, "seconds")
        set_nudge(self._predictor, min(max(total, -1), 1))

    def hold(self, on: bool = True) -> None:
        """Run on at the present tempo and phase, whatever is heard, until released."""
        controls.hold(self._predictor, bool(on))

    def relearn(self) -> None:
        """Forget the song and every correction, and listen afresh."""
        self._taps = Taps()
        controls.relearn(self._predictor)

    def set_tempo_range(self, min_bpm: float, max_bpm: float) -> None:
        controls.set_tempo_range(self._predictor, self.time, *check_tempo_range(min_bpm, max_bpm))

    def _events_from(self, reports: list[tuple[Any, ...]]) -> list[Any]:
        """Each report holds the fields of an `engine.Report`."""
        return [read_event(*each) for each in reports if each[0] != engine.HEARD_BEAT_REPORT]

    def _levels(self, time: float) -> Levels:
        input_db = 10 * math.log10(max(self._power[0], 1e-12))
        low, mid, high = self._band_levels.tolist()
        return Levels(time, input_db, low, mid, high, self._energy[0])

    def _moment(self, time: float | None) -> float:
        return self.time if time is None else check_number("time", time, -60, 1e9, "seconds")


def read_event(
    kind: int, time: float, subject: int, strength: float, bpm: float, meter: int, bar: int, *_: Any
) -> Event:
    """The public event that the fields of an `engine.Report` describe."""
    if kind == engine.ONSET_REPORT:
        return BandOnset(time, _BANDS[subject], strength)
    if kind == engine.BEAT_REPORT:
        return Beat(time, round(bpm, 2), subject, meter, strength, bar)
    if kind == engine.STATE_REPORT:
        return StateChange(time, _STATES[subject])
    if kind == engine.SECTION_REPORT:
        return SectionChange(time, _SECTIONS[subject])
    if kind == engine.CHORD_REPORT:
        return ChordChange(time, _CHORDS[subject], strength)
    return KeyChange(time, _KEYS[subject], strength)


def kernels_ready() -> bool:
    """Whether the live kernels are on disk, so that `warm_up` need not compile them."""
    return is_cached("live")


def warm_up() -> None:
    """Compile or load the live kernels now, rather than on the first block."""
    collecting = gc.isenabled()
    gc.disable()  # the compiler makes millions of objects, and sweeping them takes seconds
    try:
        StreamAnalyzer(48_000, method="signal").skip(1)
        mark_cached("live")
    finally:
        if collecting:
            gc.enable()
