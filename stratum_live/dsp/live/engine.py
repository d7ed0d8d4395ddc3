"""The whole live path in one compiled call: samples in, reports out."""

from typing import Annotated

from stratum_live.dsp.compiled import Floats, Record, kernel, subkernel
from stratum_live.dsp.frontend.downmix import Downmix, update_polarity
from stratum_live.dsp.frontend.frames import Frontend, analyse_hop, prepare_frontend
from stratum_live.dsp.frontend.pitch import PITCH_EVERY
from stratum_live.dsp.frontend.resampler import samples_needed, take_samples
from stratum_live.dsp.harmony.running import (
    RunningHarmony,
    fade_song,
    prepare_running_harmony,
    update_running_harmony,
)
from stratum_live.dsp.live.beat_clock.phrase import open_phrase
from stratum_live.dsp.live.change.gap import is_between_songs
from stratum_live.dsp.live.dynamics.beat_levels import BeatPosition
from stratum_live.dsp.live.dynamics.energy import Energy, update_energy
from stratum_live.dsp.live.dynamics.equaliser import Equaliser, update_equaliser
from stratum_live.dsp.live.dynamics.meters import METERS, Meters, update_meters
from stratum_live.dsp.live.dynamics.sections import (
    DROP,
    Sections,
    prepare_sections,
    update_sections,
)
from stratum_live.dsp.live.features.observation import Observer, observe, prepare_observer
from stratum_live.dsp.live.predictor import (
    Predictor,
    active_clock,
    next_observation,
    predict,
    prepare_predictor,
)
from stratum_live.dsp.live.transitions import RUNNING
from stratum_live.dsp.pulse.tempogram import KINDS
from stratum_live.dsp.timebase import FPS, frame_time
from stratum_live.options.tracking import StreamOptions

BEAT_REPORT, STATE_REPORT, ONSET_REPORT, KEY_REPORT, SECTION_REPORT, HEARD_BEAT_REPORT = range(6)
CHORD_REPORT = 6
REPORTS = 64
# Until there are beats, the bass is measured in stretches of this many seconds.
_USUAL_PERIOD = 0.5
_MAX_REPORTS_IN_A_FRAME = 6 + METERS


class Report(Record):
    kind: int
    time: float
    subject: int  # the place in the bar, the state, the band, the key, the chord or the section
    strength: float
    bpm: float
    meter: int
    bar: int
    # Of a beat, for the outputs that run a sequencer: see `live/analyzer.py`.
    period: float
    song_start: float
    grid_start: float
    is_following: bool


class Engine(Record):
    frontend: Frontend
    downmix: Downmix
    meters: Meters
    equaliser: Equaliser
    energy: Energy
    sections: Sections
    harmony: RunningHarmony
    predictor: Predictor
    reported_state: int
    reported_key: int
    reported_chord: int
    reported_onset: float
    waiting: int
    reports: Annotated[list[Report], REPORTS]
    observer: Observer


def prepare_engine(engine: Engine, sample_rate: int, options: StreamOptions) -> None:
    prepare_frontend(engine.frontend, sample_rate, max(KINDS[options.tempogram][0]))
    prepare_observer(engine.observer, options.method, options.tempogram, options.novelty)
    prepare_predictor(engine.predictor, options)
    prepare_sections(engine.sections)
    prepare_running_harmony(engine.harmony)
    engine.reported_state = engine.predictor.state
    engine.reported_key = engine.harmony.key_filter.key
    engine.reported_chord = engine.harmony.chord_filter.chord


@subkernel
def _report(engine: Engine, time: float, subject: int, strength: float) -> Report:
    report = engine.reports[engine.waiting]
    report.time, report.subject, report.strength = time, subject, strength
    engine.waiting += 1
    return report


@subkernel
def _report_frame(engine: Engine, beat_is_due: bool) -> None:
    predictor, frames = engine.predictor, engine.frontend.frames
    if predictor.state != engine.reported_state:
        engine.reported_state = predictor.state
        _report(engine, frames / FPS, predictor.state, 0.0).kind = STATE_REPORT
    if engine.sections.is_new:
        _report(engine, frames / FPS, engine.sections.section, 0.0).kind = SECTION_REPORT
    clock = active_clock(predictor)
    flywheel, history = clock.flywheel, clock.tracker.history
    if clock.is_following and history.onset > engine.reported_onset:
        engine.reported_onset = history.onset
        _report(engine, history.onset, 0, history.onset_strength).kind = HEARD_BEAT_REPORT
    if beat_is_due:
        report = _report(
            engine, predictor.announced, flywheel.place + 1, predictor.confidence.probability
        )
        report.kind, report.bpm, report.meter = BEAT_REPORT, flywheel.readout.bpm, flywheel.meter
        report.bar, report.period = predictor.phrase.bar + 1, flywheel.period
        report.song_start, report.grid_start = predictor.song_start, clock.grid_start
        report.is_following = clock.is_following
    for band in range(METERS):
        if engine.meters.bands[band].onset > 0:
            time = max(frame_time(frames - 1.0), 0.0)
            _report(engine, time, band, engine.meters.bands[band].onset).kind = ONSET_REPORT
    key, chord = engine.harmony.key_filter, engine.harmony.chord_filter
    if key.key != engine.reported_key:
        engine.reported_key = key.key
        _report(engine, frames / FPS, key.key, key.confidence).kind = KEY_REPORT
    if chord.chord != engine.reported_chord:
        engine.reported_chord = chord.chord
        _report(engine, frames / FPS, chord.chord, chord.confidence).kind = CHORD_REPORT


@subkernel
def beat_position(engine: Engine) -> BeatPosition:
    """Of the newest frame, and without overrides, so that half tempo makes no break longer."""
    clock, now = engine.predictor.clock, frame_time(engine.frontend.frames - 1.0)
    flywheel, support = clock.flywheel, clock.support
    is_gap = is_between_songs(engine.predictor.detector.song.gap)
    if not clock.state & RUNNING:
        return BeatPosition(now / _USUAL_PERIOD, _USUAL_PERIOD, 4.0, 0.0, 0.0, False, is_gap)
    beats = flywheel.place + (now - flywheel.last_beat) / flywheel.period
    return BeatPosition(
        beats,
        flywheel.period,
        float(flywheel.meter),
        support.smoothed,
        support.average,
        True,
        is_gap,
    )


@subkernel
def _process_frame(engine: Engine) -> None:
    """Everything after the front end, for its newest frame."""
    frontend, observation = engine.frontend, next_observation(engine.predictor)
    observe(engine.observer, frontend, observation)
    bands = frontend.bands[frontend.steps - 1]
    beat_is_due = predict(engine.predictor)
    update_meters(engine.meters, bands, frontend.power)
    update_equaliser(engine.equaliser, bands)
    update_energy(engine.energy, engine.equaliser, observation.is_silent != 0)
    sections = engine.sections
    update_sections(
        sections, engine.equaliser.powers[:], engine.energy.punch, beat_position(engine)
    )
    if sections.is_new and sections.section == DROP:
        open_phrase(engine.predictor.phrase, frame_time(frontend.frames - 1.0))
    if engine.predictor.has_new_song:
        fade_song(engine.harmony)
    if (frontend.frames - 1) % PITCH_EVERY == 0:
        update_running_harmony(engine.harmony, frontend.pitch[0])
    _report_frame(engine, beat_is_due)


@kernel
def feed(engines: list[Engine], block: Floats, used: int) -> tuple[int, int]:
    """Process the block from sample `used` on, until it ends or the reports are full.

    Returns how many of its samples are now used, and how many reports wait. `engines` is an
    array of one, which costs far less to pass from Python than a bare record.
    """
    engine = engines[0]
    frontend, resampler = engine.frontend, engine.frontend.resampler
    engine.waiting = 0
    while used < len(block) and engine.waiting <= REPORTS - _MAX_REPORTS_IN_A_FRAME:
        used += take_samples(resampler, engine.downmix, block[used:])
        if samples_needed(resampler) > 0:
            break
        update_polarity(engine.downmix)
        analyse_hop(frontend)
        _process_frame(engine)
    return used, engine.waiting
