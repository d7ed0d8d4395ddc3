"""The whole live path in one compiled call: samples in, reports out."""

from typing import Annotated

from stratum_live.dsp.compiled import Floats, Record, kernel, subkernel
from stratum_live.dsp.frontend.downmix import Downmix, mix_down, update_polarity
from stratum_live.dsp.frontend.frames import Frontend, analyse_hop
from stratum_live.dsp.frontend.pitch import PITCH_EVERY
from stratum_live.dsp.frontend.resampler import samples_needed
from stratum_live.dsp.key.running import RunningKey, decay_key_evidence, update_key
from stratum_live.dsp.live.conducting.clock import is_running, is_sure
from stratum_live.dsp.live.conducting.conductor import (
    Conductor,
    conduct,
    heard_clock,
    restart_phrase,
)
from stratum_live.dsp.live.dynamics.bassline import follow_bassline
from stratum_live.dsp.live.dynamics.energy import Energy, follow_energy
from stratum_live.dsp.live.dynamics.equaliser import Equaliser, follow_equaliser
from stratum_live.dsp.live.dynamics.meters import METERS, Meters, follow_meters
from stratum_live.dsp.live.dynamics.sections import (
    DROP,
    Sections,
    forget_sections,
    watch_for_drop,
    weigh_last_beat,
)
from stratum_live.dsp.live.observer import Observer, observe
from stratum_live.dsp.timebase import FPS, frame_time

BEAT_REPORT, STATE_REPORT, ONSET_REPORT, KEY_REPORT, SECTION_REPORT = range(5)
REPORTS = 64
# Until there are beats, the bass is measured in stretches of this many seconds.
_USUAL_PERIOD = 0.5
_MOST_IN_A_FRAME = 4 + METERS


class Report(Record):
    kind: int
    time: float
    subject: int  # the place in the bar, the state, the band, the key or the section
    strength: float
    bpm: float
    meter: int
    bar: int


class Engine(Record):
    frontend: Frontend
    downmix: Downmix
    meters: Meters
    equaliser: Equaliser
    energy: Energy
    sections: Sections
    running_key: RunningKey
    conductor: Conductor
    reported_state: int
    reported_key: int
    waiting: int
    reports: Annotated[list[Report], REPORTS]
    observer: Observer


@subkernel
def _report(engine: Engine, time: float, subject: int, strength: float) -> Report:
    report = engine.reports[engine.waiting]
    report.time, report.subject, report.strength = time, subject, strength
    engine.waiting += 1
    return report


@subkernel
def _report_frame(engine: Engine, beat_is_due: bool) -> None:
    conductor, key, frames = engine.conductor, engine.running_key, engine.frontend.frames
    if conductor.state != engine.reported_state:
        engine.reported_state = conductor.state
        _report(engine, frames / FPS, conductor.state, 0.0).kind = STATE_REPORT
    if engine.sections.is_new:
        _report(engine, frames / FPS, engine.sections.section, 0.0).kind = SECTION_REPORT
    if beat_is_due:
        wheel = heard_clock(conductor).wheel
        report = _report(engine, conductor.announced, wheel.place + 1, conductor.confidence.chance)
        report.kind, report.bpm, report.meter = BEAT_REPORT, wheel.readout.bpm, wheel.meter
        report.bar = conductor.phrase.bar + 1
    for band in range(METERS):
        if engine.meters.bands[band].onset > 0:
            time = max(frame_time(frames - 1.0), 0.0)
            _report(engine, time, band, engine.meters.bands[band].onset).kind = ONSET_REPORT
    if key.key != engine.reported_key:
        engine.reported_key = key.key
        _report(engine, frames / FPS, key.key, key.confidence).kind = KEY_REPORT


@subkernel
def _follow_sections(engine: Engine, now: float) -> None:
    conductor, sections = engine.conductor, engine.sections
    clock = conductor.clock  # the operator's octave makes no break longer
    sections.is_new = False
    if conductor.in_gap or conductor.has_stopped:
        forget_sections(sections)
        return
    beat, period = clock.wheel.anchor, clock.wheel.period
    if not is_running(clock):
        beat, period = 0.0, _USUAL_PERIOD
    if follow_bassline(sections.line, engine.equaliser, now - beat, period):
        was_silent = clock.tracker.gate.silent_frames > period * FPS / 2
        weigh_last_beat(sections, period, engine.energy.punch, was_silent or not is_running(clock))
    if is_running(clock):
        watch_for_drop(sections, is_sure(clock))
    if sections.is_new and sections.section == DROP:
        restart_phrase(conductor, now)


@subkernel
def follow_frame(engine: Engine) -> None:
    """All that follows from an observation."""
    frontend, observation = engine.frontend, engine.observer.observation
    bands = frontend.bands[frontend.steps - 1]
    beat_is_due = conduct(engine.conductor, observation)
    follow_meters(engine.meters, bands, frontend.power)
    follow_equaliser(engine.equaliser, bands)
    follow_energy(engine.energy, engine.equaliser, observation.silent != 0)
    _follow_sections(engine, frame_time(frontend.frames - 1.0))
    if engine.conductor.forgot_song:
        decay_key_evidence(engine.running_key)
    if (frontend.frames - 1) % PITCH_EVERY == 0:
        update_key(engine.running_key, frontend.pitch[0])
    _report_frame(engine, beat_is_due)


@kernel
def feed(engines: list[Engine], block: Floats, used: int) -> tuple[int, int]:
    """Go on from frame `used` of the block until it ends or the reports are full.

    Returns how much of the block is now used, and how many reports wait. `engines` is an array of
    one, which costs far less to pass from Python than a bare record.
    """
    engine = engines[0]
    frontend, resampler = engine.frontend, engine.frontend.resampler
    engine.waiting = 0
    while used < len(block) and engine.waiting <= REPORTS - _MOST_IN_A_FRAME:
        piece = block[used : used + samples_needed(resampler)]
        mix_down(engine.downmix, piece, resampler.pending[resampler.filled :])
        resampler.filled += len(piece)
        used += len(piece)
        if samples_needed(resampler) > 0:
            break
        update_polarity(engine.downmix)
        analyse_hop(frontend)
        observe(engine.observer, frontend)
        follow_frame(engine)
    return used, engine.waiting
