"""One song as a band plays it: armed, counted in, played, and ended.

    FREE --arm--> ARMED --count-in--> COUNTED --half a beat--> PLAYING --no music--> FREE
                  |  ^---the count goes on---'                 ^  '--its last bar--> FINISHED
                  '--music with no count, or a typed tempo-----'       (--no music--> FREE)

Arming starts afresh from any stage, and Relearn leads to FREE. In FREE nothing here takes part.
"""

import math
from enum import Enum, auto
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stratum_live.dsp.live import controls
from stratum_live.dsp.live.change.gap import ONSET_SECONDS
from stratum_live.dsp.live.engine import Engine
from stratum_live.dsp.live.predictor import active_clock, set_one_song
from stratum_live.dsp.live.transitions import CERTAIN_BEAT, HOLDING, RUNNING
from stratum_live.dsp.timebase import FPS
from stratum_live.events import Beat, Levels, TransportChange
from stratum_live.live.band.count_in import ClickListener, Count, CountRules, even_tail
from stratum_live.live.band.song import METERS, Meter, SongConfig
from stratum_live.options.limits import FASTEST_BPM, SLOWEST_BPM

# A song ends after this many bars without music, so that it runs through a stop of two.
_BARS_WITHOUT_MUSIC = 3
# Short bars are given this long, after the second, for the band's return to be heard.
_RETURN_SECONDS = 1.8
# A beat counts as music for these seconds, if it is heard with this strength.
_HEARING_SECONDS, _BEAT_STRENGTH = 0.3, 0.4
# A sound is dying away once it is these dB under its peak, which falls by these dB a second.
_DYING_DB, _PEAK_FALL_DB = 5.0, 4.0
# With no count, the band is joined after this many beats in a row of this mean strength, if the
# bass, the middle and the treble each have this share of the loudest one's peak, over
# about these seconds.
_JOINING_BEATS, _JOINING_STRENGTH, _MIN_BAND_SHARE, _BAND_PEAK_SECONDS = 4, 0.62, 0.1, 1.0
# The tracker is kept within this factor of a song's tempo, which rules out half and double.
_TEMPO_FACTOR = 1.25


class Stage(Enum):
    FREE = auto()
    ARMED = auto()
    COUNTED = auto()  # the first downbeat is set, but a further click would take it back
    PLAYING = auto()
    FINISHED = auto()  # its bars are over, and the beats stay off until the band has stopped


class Performance:
    """Times are the analyzer's. `changes` are the starts and ends not yet passed on."""

    def __init__(self, engine: Engine, tempo_range: tuple[float, float]) -> None:
        self.stage = Stage.FREE
        self.changes: list[TransportChange] = []
        # The operator's tempo range and meter, which hold wherever the song gives none.
        self.operator_range = tempo_range
        self.operator_meter: int | None = None
        predictor, self._meters = engine.predictor, engine.meters
        self._predictor, self._coast_bars = predictor, float(predictor.coast_bars)
        self._tracker = predictor.clock.tracker
        self._song = SongConfig()
        self._listener: ClickListener | None = None
        self._taps: list[float] = []
        self._band_peaks = np.zeros(len(self._meters.bands))
        self._count = Count(0.0, 0.5)
        # The bars begun; the length of one; and when music was last heard, or the song began.
        self._bars, self._bar_seconds, self._music_at = 0, 2.0, 0.0
        self._has_heard_band = False
        self._peak_db, self._peak_time = -math.inf, 0.0

    @property
    def song_meter(self) -> Meter | None:
        return (
            METERS[self._song.meter] if self._song.meter and self.stage is not Stage.FREE else None
        )

    def arm(self, now: float, song: SongConfig) -> None:
        self._song, self._listener, self._taps = song, None, []
        self._stop(now, Stage.ARMED)
        self._set_tempo(now, song.bpm)
        controls.set_meter(self._predictor, self._fixed_meter())

    def release(self, now: float) -> None:
        """Go on as a show does with no set list."""
        if self.stage is Stage.FREE:
            return
        self.stage, self._listener = Stage.FREE, None
        controls.disarm(self._predictor)
        set_one_song(self._predictor, False, self._coast_bars)
        self._set_tempo(now, None)
        controls.set_meter(self._predictor, self._fixed_meter())

    def take_changes(self) -> list[TransportChange]:
        changes, self.changes = self.changes, []
        return changes

    def set_operator_range(self, tempo_range: tuple[float, float]) -> None:
        self.operator_range = tempo_range

    def set_meter(self, beats: int | None) -> None:
        """The operator's meter acts at once, even on a song that has its own."""
        self.operator_meter = beats
        controls.set_meter(self._predictor, beats or self._fixed_meter())

    def tap(self, now: float, time: float) -> int | None:
        """Returns how many more taps the count takes, or None if the tap is no part of one."""
        if self.stage is Stage.COUNTED:
            return 0
        if self.stage is not Stage.ARMED:
            return None
        self._taps = even_tail([*self._taps, time - self._predictor.nudge])
        rules = self._rules()
        found = rules.read(self._taps) if len(self._taps) > 1 else None
        if found is None:
            self._taps = self._taps[-1:]
            return rules.meter.beats * rules.bars - 1
        if len(self._taps) >= found[1]:
            self._start(now, found[0])
        return max(found[1] - len(self._taps), 0)

    def update(
        self, levels: Levels, samples: NDArray[np.float32], rate: int, events: list[Any]
    ) -> None:
        """Take the samples up to the time of `levels`, and the tracker's events for them."""
        now = levels.time
        for beat in (each for each in events if isinstance(each, Beat)):
            self._add_beat(now, beat)
        if self.stage in (Stage.ARMED, Stage.COUNTED):
            if self._listener is None or self._listener.detector.sample_rate != rate:
                self._listener = ClickListener(rate, now - len(samples) / rate)
            self._listen(now, self._listener, samples)
        self._note_music(now, levels.input_db)
        is_over = self.stage in (Stage.PLAYING, Stage.FINISHED) and self._is_over(now)
        has_lost_beats = not active_clock(self._predictor).state & RUNNING
        if self.stage is Stage.PLAYING and (
            has_lost_beats or (is_over and not self._has_heard_band)
        ):
            self.arm(now, self._song)  # It was no song after all.
        elif is_over:
            self._stop(now, Stage.FINISHED)
            self.release(now)

    def _listen(self, now: float, listener: ClickListener, samples: NDArray[np.float32]) -> None:
        has_click, has_entry = listener.add(samples)
        decay = math.exp(-len(samples) / listener.detector.sample_rate / _BAND_PEAK_SECONDS)
        envelopes = [band.envelope for band in self._meters.bands]
        self._band_peaks = np.maximum(envelopes, decay * self._band_peaks)
        clicks = len(listener.run)
        found = (
            self._rules().read(listener.run) if (has_click or has_entry) and clicks > 1 else None
        )
        if self.stage is Stage.COUNTED:
            is_on_downbeat = has_click and abs(listener.run[-1] - self._count.downbeat) < 0.1
            if found and is_on_downbeat and clicks == found[1] + 1 and self._song.count_in == 1:
                self._stop(now, Stage.ARMED)  # The band is counting a second bar.
            elif now > self._count.downbeat + max(self._count.period / 2, 0.2):
                self.stage, self._listener = Stage.PLAYING, None
        elif found and (has_entry or clicks % found[1] == 0):
            self._start(now, found[0])
        elif not listener.is_counting(now) and self._hears_band():
            controls.join(self._predictor)

    def _hears_band(self) -> bool:
        """Stricter than the tracker's lock, which a few people clapping, or tuning, can bring."""
        line = self._tracker.history.line
        if self._tracker.estimate.presence != CERTAIN_BEAT or line.count < _JOINING_BEATS:
            return False
        strengths = line.weights.take(np.arange(-_JOINING_BEATS, 0) + line.count, mode="wrap")
        is_full_range = self._band_peaks.min() > _MIN_BAND_SHARE * self._band_peaks.max()
        return strengths.mean() > _JOINING_STRENGTH and is_full_range

    def _start(self, now: float, count: Count) -> None:
        self._set_tempo(now, 60 / count.period)
        meter = self._rules().meter.beats
        controls.set_meter(self._predictor, meter)
        controls.count_in(self._predictor, now, count.downbeat, count.period)
        self._count, downbeat = count, count.downbeat + self._predictor.nudge
        self._begin(Stage.COUNTED, downbeat, count.period, meter)
        # A downbeat that has passed is not announced, and so is counted here.
        self._bars = int(downbeat <= now)

    def _begin(self, stage: Stage, downbeat: float, period: float, meter: int) -> None:
        self.stage, self._bars, self._has_heard_band = stage, 0, False
        self._music_at, self._bar_seconds = downbeat, meter * period
        set_one_song(self._predictor, True, math.inf)
        self.changes.append(TransportChange(downbeat, True, period, meter))

    def _add_beat(self, now: float, beat: Beat) -> None:
        period, meter = 60 / beat.bpm, beat.beats_per_bar
        if self.stage is Stage.ARMED:
            self._begin(
                Stage.PLAYING, beat.time + (meter + 1 - beat.beat_in_bar) * period, period, meter
            )
            self._bars, self._listener = -(beat.beat_in_bar == 1), None
        if self.stage in (Stage.COUNTED, Stage.PLAYING):
            self._bars, self._bar_seconds = self._bars + (beat.beat_in_bar == 1), meter * period
            if self._bars == self._song.bars and beat.beat_in_bar == meter:
                self._stop(beat.time + period, Stage.FINISHED)

    def _note_music(self, now: float, level_db: float) -> None:
        """Music is a beat that is heard, or held notes, unless it is a last chord dying away."""
        self._peak_db = max(level_db, self._peak_db - _PEAK_FALL_DB * (now - self._peak_time))
        self._peak_time = now
        history, gap = self._tracker.history, self._predictor.detector.song.gap
        has_beat = (
            now < history.onset + _HEARING_SECONDS and history.onset_strength > _BEAT_STRENGTH
        )
        has_notes = gap.note_frames > ONSET_SECONDS * FPS
        if (
            (has_beat or has_notes)
            and level_db > self._peak_db - _DYING_DB
            and now > self._music_at
        ):
            self._music_at, self._has_heard_band = now, True

    def _is_over(self, now: float) -> bool:
        if self.stage is Stage.PLAYING and self._predictor.override.state & HOLDING:
            return False
        bar = self._bar_seconds
        return now > self._music_at + (_BARS_WITHOUT_MUSIC - 1) * bar + max(bar, _RETURN_SECONDS)

    def _stop(self, time: float, stage: Stage) -> None:
        self.stage = stage
        controls.arm(self._predictor)
        set_one_song(self._predictor, False, self._coast_bars)
        self.changes.append(TransportChange(time, False))

    def _set_tempo(self, now: float, bpm: float | None) -> None:
        slowest, fastest = (
            (bpm / _TEMPO_FACTOR, bpm * _TEMPO_FACTOR) if bpm else self.operator_range
        )
        limits = max(slowest, SLOWEST_BPM), min(fastest, FASTEST_BPM)
        controls.set_tempo_range(self._predictor, now, *limits)

    def _fixed_meter(self) -> int:
        return self.song_meter.beats if self.song_meter else self.operator_meter or 0

    def _rules(self) -> CountRules:
        meter = self.song_meter or Meter(self.operator_meter or 4)
        return CountRules(meter, self._song.bpm, self.operator_range, self._song.count_in)
