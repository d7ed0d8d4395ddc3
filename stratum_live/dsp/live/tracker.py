"""The listening half of the live tracker: from observations to tempo, phase and place in bar."""

from typing import Annotated

import numpy as np

from stratum_live.dsp.arrays import scale, sigmoid, softmax, wrapped
from stratum_live.dsp.compiled import Floats, Record, subkernel
from stratum_live.dsp.live.bar_evidence import prepare_bar_evidence
from stratum_live.dsp.live.beat_filter import BeatFilter, follow_beat, set_period
from stratum_live.dsp.live.beat_history import (
    SETTLE_FRAMES,
    BeatHistory,
    measure_beat,
    remember_frame,
)
from stratum_live.dsp.live.gate import Gate, follow_cues, follow_gate, plain_chance
from stratum_live.dsp.live.observation import Observation
from stratum_live.dsp.live.tempo_filter import (
    STEPS_PER_SECOND,
    TempoFilter,
    follow_tempo,
    limit_tempo,
    prepare_tempo_filter,
    tempo_chance,
)
from stratum_live.dsp.live.tuning import TUNINGS
from stratum_live.dsp.network.layout import BEAT, OUTPUTS, PHASE, PLACE, PRESENCE, TEMPI, TEMPO
from stratum_live.dsp.pulse.bar_states import meter_penalties
from stratum_live.dsp.pulse.mix import mix_pulse
from stratum_live.dsp.pulse.tempo_evidence import score_tempi
from stratum_live.dsp.pulse.tempogram import (
    RESOLUTIONS,
    Tempogram,
    add_frame,
    decay_tempogram,
    prepare_tempogram,
    read_strength,
)
from stratum_live.dsp.timebase import FINE_STEPS, FPS, frame_time

# How much of the plain novelty joins the network's activation in the tempogram.
_NOVELTY_IN_PULSE = 0.9
# What the network's log odds add to the log likelihood of a beat.
_ODDS_WEIGHT = 0.7
# Without it, the novelty at which a beat is as likely as none.
_PLAIN_THRESHOLD = 2.0
# What is left of the old song's pulse when a new one begins.
_KEPT_PULSE = 0.02
# The line through the beats heard leads while it rests on this many, and the filter agrees.
_LEAST_SPAN = 6
_LINE_AGREEMENT = 0.06  # of a period
_LONG_SPAN = 16  # from which on the filter may stray twice as far
_LINE_JITTER = 0.006  # seconds; looser playing is followed better by the filter


class Tracker(Record):
    networked: bool
    novelty_weight: float
    activation: float  # the chance of a beat in this frame
    usual_activation: float
    phase_trust: float
    gate: Gate
    tempogram: Tempogram
    tempo: TempoFilter
    beats: BeatFilter
    history: BeatHistory
    pulses: Annotated[Floats, RESOLUTIONS, FINE_STEPS]
    tempo_chances: Annotated[Floats, TEMPI]


def prepare_tracker(
    tracker: Tracker, method: str, tempogram: str, min_bpm: float, max_bpm: float
) -> None:
    tracker.networked, tuning = method == "network", TUNINGS[method]
    tracker.novelty_weight, tracker.beats.gap_spread = tuning.novelty_weight, tuning.gap_spread
    prepare_tempogram(tracker.tempogram, tempogram, tuning.window_seconds)
    prepare_tempo_filter(tracker.tempo, tuning)
    limit_tempo(tracker.tempo, min_bpm, max_bpm)
    tracker.beats.period = 60 * FPS / tracker.tempo.bpm
    tracker.history.bars.belief[:], tracker.history.bars.loyalty = 1, tuning.loyalty
    tracker.history.bars.meter_penalties[:] = meter_penalties(
        tuning.triple_handicap, tuning.odd_handicap
    )
    prepare_bar_evidence(tracker.history.evidence, method == "network")


@subkernel
def _take_pulse(tracker: Tracker, observation: Observation) -> float:
    """Feed the tempogram, and return the likelihood of a beat in this frame."""
    last = tracker.tempogram.used - 1
    steps = tracker.tempogram.resolutions[last].steps
    novelty = 0.0
    for step in range(steps):
        novelty += observation.novelty[last, step] / steps
    before = tracker.activation
    log_likelihood = tracker.novelty_weight * novelty
    if tracker.networked:
        tracker.activation = sigmoid(float(observation.logits[BEAT]))
        music, share = sigmoid(float(observation.logits[PRESENCE])), _NOVELTY_IN_PULSE
        log_likelihood += _ODDS_WEIGHT * (max(observation.logits[BEAT], -6.0) + 2.3)
    else:
        tracker.activation = min(max(novelty / 5, 0.0), 1.0)
        music, share = 1.0, 1.0
        log_likelihood -= tracker.novelty_weight * _PLAIN_THRESHOLD
    tracker.usual_activation += (tracker.activation - tracker.usual_activation) / FPS
    for row in range(tracker.tempogram.used):
        steps = tracker.tempogram.resolutions[row].steps
        for step in range(steps):
            activation = before + (tracker.activation - before) * (step + 1) / steps
            excess = tracker.networked * (activation - tracker.usual_activation)
            pulse = mix_pulse(observation.novelty[row, step], share, excess)
            tracker.pulses[row, step] = music * pulse + 1e-9
    add_frame(tracker.tempogram, tracker.pulses[:])
    return np.exp(music * min(log_likelihood, 5.0))


@subkernel
def _step_tempo(tracker: Tracker, observation: Observation, frozen: bool) -> None:
    read_strength(tracker.tempogram)
    if not frozen:
        softmax(observation.logits[TEMPO:OUTPUTS], 1.0, tracker.tempo_chances[:])
        strength, tempo = tracker.tempogram.strength[:], tracker.tempo
        score_tempi(tempo.weighing, strength, tracker.tempo_chances[:], tempo.evidence[:])
        follow_tempo(tracker.tempo, tracker.history.line.span * (tracker.history.line.count > 0))
        # The network's phase is that of its own tempo, which may be another level than ours.
        agreement = tempo_chance(tracker.tempo, tracker.tempo_chances[:])
        tracker.phase_trust = tracker.networked * min(2 * agreement, 1.0)
    set_period(tracker.beats, 60 * FPS / tracker.tempo.bpm)


@subkernel
def pulse_strength(tracker: Tracker) -> float:
    """How strongly the music repeats at our tempo."""
    return np.float64(tracker.tempogram.strength[tracker.tempo.best])


@subkernel
def _chance_of_music(tracker: Tracker, observation: Observation) -> float:
    follow_cues(tracker.gate, observation.flux, observation.held)
    if tracker.networked:
        return sigmoid(float(observation.logits[PRESENCE]))
    return plain_chance(tracker.gate, pulse_strength(tracker))


@subkernel
def track(tracker: Tracker, observation: Observation, keeps_tempo: bool) -> None:
    history, beats = tracker.history, tracker.beats
    likelihood = _take_pulse(tracker, observation)
    follow_gate(
        tracker.gate, _chance_of_music(tracker, observation), observation.silent != 0, beats.period
    )
    resting = tracker.gate.open_frames == 0
    if history.frames % (FPS // STEPS_PER_SECOND) == 0:
        _step_tempo(tracker, observation, keeps_tempo)
    follow_beat(
        beats, likelihood, observation.logits[PHASE:PLACE], tracker.phase_trust * (not resting)
    )

    period = beats.period / FPS
    remember_frame(history, observation, tracker.activation, period)
    is_new = last_beat(tracker) > history.time + 0.6 * period
    has_sounded = not resting and tracker.gate.silent_frames <= beats.elapsed + SETTLE_FRAMES
    if is_new and has_sounded and SETTLE_FRAMES <= beats.elapsed < SETTLE_FRAMES + 6:
        measure_beat(history, beats.elapsed, period)


@subkernel
def last_beat(tracker: Tracker) -> float:
    return frame_time(tracker.history.frames - 1 - tracker.beats.elapsed)


@subkernel
def best_grid(tracker: Tracker) -> tuple[float, float]:
    """A recent beat and the period: by the line where that holds, else by the filters."""
    beat, period, line = last_beat(tracker), 60 / tracker.tempo.bpm, tracker.history.line
    if min(line.count, line.span) < _LEAST_SPAN or np.abs(np.log(line.period / period)) > 0.05:
        return beat, period
    error = wrapped(line.time - beat, line.period)
    agreement = _LINE_AGREEMENT * (2 if line.span >= _LONG_SPAN else 1)
    leads = np.abs(error) < agreement * period and line.jitter < _LINE_JITTER
    return beat + error * leads, line.period


@subkernel
def forget_song(tracker: Tracker, doubt: float) -> None:
    """`doubt` is 1 where the song only seems to have changed, and 0 to keep nothing of it."""
    decay_tempogram(tracker.tempogram, doubt * _KEPT_PULSE)
    scale(tracker.tempo.scores[:], doubt * 0.3)
    tracker.tempo.age, tracker.tempo.imposed = 0, 0
    tracker.tempo.exactness *= doubt
    bars, beats = tracker.history.bars.belief, tracker.beats.belief
    for state in range(len(bars)):
        bars[state] = doubt * bars[state] + 0.05
    for state in range(len(beats)):
        beats[state] = doubt * beats[state] + (1 - doubt)
    tracker.history.line.count *= doubt > 0
