"""The tracker: from observations to tempo, beat phase and place in the bar.

It estimates what has already sounded. `beat_clock/` predicts the coming beats from that.
"""

from typing import Annotated

import numpy as np

from stratum_live.dsp.arrays import sigmoid, softmax, wrapped
from stratum_live.dsp.compiled import Floats, Record, subkernel
from stratum_live.dsp.live.features.observation import Observation
from stratum_live.dsp.live.tracker.bar_evidence import prepare_bar_evidence
from stratum_live.dsp.live.tracker.bar_filter import prepare_bar_filter
from stratum_live.dsp.live.tracker.beat_filter import (
    BeatFilter,
    favour_phase,
    impose_phase,
    prepare_beat_filter,
    set_period,
    update_beat_filter,
    weigh_second_half,
)
from stratum_live.dsp.live.tracker.beat_history import (
    MEASURING_DELAY,
    BeatHistory,
    inherit_line,
    measure_beat,
    remember_frame,
    start_history_at,
)
from stratum_live.dsp.live.tracker.gate import (
    Gate,
    closed_gate_event,
    is_music_by_signal,
    open_gate_event,
    seed_silence,
    update_gate,
)
from stratum_live.dsp.live.tracker.line_fit import restart_line
from stratum_live.dsp.live.tracker.tempo_filter import (
    STEPS_PER_SECOND,
    TempoFilter,
    impose_tempo,
    prepare_tempo_filter,
    probability_halved,
    restart_warm_up,
    tempo_probability,
    update_tempo_filter,
)
from stratum_live.dsp.live.tracker.tuning import TUNINGS
from stratum_live.dsp.network.causal import Networks, NetworkState, run_beat_network
from stratum_live.dsp.network.layout import (
    BACKBEAT_PLACES,
    BEAT,
    OUTPUTS,
    PHASE,
    PLACE,
    PLACES,
    PRESENCE,
    TEMPI,
    TEMPO,
)
from stratum_live.dsp.pulse.mix import mix_pulse
from stratum_live.dsp.pulse.tempogram import (
    RESOLUTIONS,
    Tempogram,
    add_frame,
    prepare_tempogram,
    read_strength,
)
from stratum_live.dsp.records import copy_record
from stratum_live.dsp.timebase import FINE_STEPS, FPS, frame_time
from stratum_live.options.limits import FASTEST_BPM, SLOWEST_BPM
from stratum_live.options.tracking import StreamOptions

# The weight of the novelty, beside the network's activation, in the tempogram's input.
_NOVELTY_IN_PULSE = 0.9
# The weight of the network's log odds in the log likelihood of a beat.
_ODDS_WEIGHT = 0.7
# Without the network, the novelty at which a beat is as likely as none.
_NOVELTY_THRESHOLD = 2.0
# Once a halved tempo is this probable, the network's odds of a backbeat count with this exponent.
_MAY_BE_HALVED, _BACKBEAT_WEIGHT = 0.3, 0.13
# The line fit gives the period once it rests on this many beats, if it is within this share of the
# tempo filter's.
_MIN_SPAN, _LINE_TEMPO = 6, 0.05
# It also gives the phase while the beat filter is within this share of a period of it, and the
# beats scatter by fewer seconds than this. The filter follows loose playing better.
_LINE_AGREEMENT, _LINE_JITTER = 0.06, 0.006
# A line through this many beats is allowed twice that share, so that the edge of a dropout, which
# sounds like a late beat, does not move it.
_LONG_SPAN = 16
# While a phase is kept, the beat filter's other phases are scaled by this in each frame.
_OTHER_PHASES = 0.8


class Estimate(Record):
    """The tracker's result for one frame."""

    presence: int  # whether there is a beat, as an event of `transitions.py`
    beat: float  # the time of a recent one
    period: float
    is_measured: bool  # the period is the line fit's, and not the tempo filter's rougher one


class Tracker(Record):
    estimate: Estimate
    uses_network: bool
    novelty_weight: float
    novelty: float  # in this frame
    activation: float  # the probability of a beat in this frame
    mean_activation: float
    phase_weight: float  # from 0 to 1: how far the network's phase output is believed
    halved: float  # the probability that the tempo range has halved the music's tempo
    gate: Gate
    tempo: TempoFilter
    beats: BeatFilter
    pulses: Annotated[Floats, RESOLUTIONS, FINE_STEPS]
    tempo_probabilities: Annotated[Floats, TEMPI]  # the network's
    place_probabilities: Annotated[Floats, PLACES]
    network: NetworkState
    tempogram: Tempogram
    history: BeatHistory


def prepare_tracker(tracker: Tracker, options: StreamOptions) -> None:
    tuning = TUNINGS[options.method]
    tracker.uses_network, tracker.novelty_weight = (
        options.method == "network",
        tuning.novelty_weight,
    )
    prepare_tempogram(tracker.tempogram, options.tempogram, tuning.window_seconds)
    prepare_tempo_filter(tracker.tempo, tuning, options.min_bpm, options.max_bpm)
    prepare_beat_filter(
        tracker.beats, 60 * FPS / tracker.tempo.bpm, tuning.gap_spread, options.jump_back
    )
    prepare_bar_evidence(tracker.history.evidence, tracker.uses_network)
    prepare_bar_filter(tracker.history.bars, tuning)


@subkernel
def _last_beat(tracker: Tracker) -> float:
    return frame_time(tracker.history.frames - 1 - tracker.beats.elapsed)


@subkernel
def _estimate_grid(tracker: Tracker) -> None:
    """Take the beat and the period from the line fit where it holds, and else from the filters."""
    estimate, line = tracker.estimate, tracker.history.line
    beat, period = _last_beat(tracker), 60 / tracker.tempo.bpm
    has_line = min(line.count, line.span) >= _MIN_SPAN
    estimate.is_measured = has_line and np.abs(np.log(line.period / period)) <= _LINE_TEMPO
    estimate.beat, estimate.period = beat, line.period if estimate.is_measured else period
    if estimate.is_measured and line.jitter < _LINE_JITTER:
        error = wrapped(line.time - beat, line.period)
        agreement = _LINE_AGREEMENT * (2 if line.span >= _LONG_SPAN else 1)
        if np.abs(error) < agreement * period:
            estimate.beat += error


@subkernel
def start_tracker(tracker: Tracker, blank: Tracker, frame: int) -> None:
    """Make `tracker` a copy of one that has heard nothing, whose first frame will be `frame`."""
    copy_record(tracker, blank)
    start_history_at(tracker.history, frame)
    _estimate_grid(tracker)


@subkernel
def reset_tracker(tracker: Tracker, blank: Tracker) -> None:
    """Forget all that was heard, but for how long the input has been silent."""
    silent_frames = tracker.gate.silent_frames
    start_tracker(tracker, blank, tracker.history.frames)
    seed_silence(tracker.gate, silent_frames)
    tracker.estimate.presence = closed_gate_event(tracker.gate, tracker.history.frames)


@subkernel
def inherit_tempo(tracker: Tracker, source: Tracker) -> None:
    """Take the exact tempo of a tracker that has followed the same beats for longer."""
    inherit_line(tracker.history, source.history)
    copy_record(tracker.tempo, source.tempo)
    copy_record(tracker.tempogram, source.tempogram)
    _estimate_grid(tracker)


@subkernel
def keep_phase(tracker: Tracker, since_beat: float) -> None:
    """For this frame, favour the grid that had a beat `since_beat` seconds ago."""
    favour_phase(tracker.beats, since_beat * FPS, _OTHER_PHASES)


def impose_grid(tracker: Tracker, since_beat: float, period: float) -> None:
    """Put the filters on the operator's grid, which had a beat `since_beat` seconds ago."""
    impose_tempo(tracker.tempo, min(max(60 / period, SLOWEST_BPM), FASTEST_BPM))
    impose_phase(tracker.beats, since_beat * FPS, period * FPS)
    restart_line(tracker.history.line)


@subkernel
def _update_pulse(tracker: Tracker, observation: Observation, logits: Floats) -> float:
    """Feed the tempogram, and return the likelihood ratio of a beat in this frame."""
    coarsest = tracker.tempogram.used - 1
    steps = tracker.tempogram.resolutions[coarsest].steps
    tracker.novelty = 0.0
    for step in range(steps):
        tracker.novelty += observation.novelty[coarsest, step] / steps
    before = tracker.activation
    log_likelihood = tracker.novelty_weight * tracker.novelty
    if tracker.uses_network:
        tracker.activation = sigmoid(float(logits[BEAT]))
        presence, share = sigmoid(float(logits[PRESENCE])), _NOVELTY_IN_PULSE
        log_likelihood += _ODDS_WEIGHT * (max(logits[BEAT], -6.0) + 2.3)
    else:
        tracker.activation = min(max(tracker.novelty / 5, 0.0), 1.0)
        presence, share = 1.0, 1.0
        log_likelihood -= tracker.novelty_weight * _NOVELTY_THRESHOLD
    tracker.mean_activation += (tracker.activation - tracker.mean_activation) / FPS
    for row in range(tracker.tempogram.used):
        steps = tracker.tempogram.resolutions[row].steps
        for step in range(steps):
            activation = before + (tracker.activation - before) * (step + 1) / steps
            excess = tracker.uses_network * (activation - tracker.mean_activation)
            pulse = mix_pulse(observation.novelty[row, step], share, excess)
            tracker.pulses[row, step] = presence * pulse + 1e-9
    add_frame(tracker.tempogram, tracker.pulses[:])
    return np.exp(presence * min(log_likelihood, 5.0))


@subkernel
def _update_tempo(tracker: Tracker, logits: Floats, skips_tempo_filter: bool) -> None:
    tempo, probabilities, line = tracker.tempo, tracker.tempo_probabilities[:], tracker.history.line
    read_strength(tracker.tempogram)
    if not skips_tempo_filter:
        softmax(logits[TEMPO:OUTPUTS], 1.0, probabilities)
        span = line.span * (line.count > 0)
        update_tempo_filter(tempo, tracker.tempogram.strength[:], probabilities, span)
        if not (tracker.gate.open_frames or tracker.history.beats):
            restart_warm_up(tempo)  # it starts with the music
        # The network's phase is that of its own tempo, which may be another metrical level.
        agreement = tempo_probability(tempo.best, probabilities)
        tracker.phase_weight = tracker.uses_network * min(2 * agreement, 1.0)
        tracker.halved = tracker.uses_network * probability_halved(tempo, probabilities)
    set_period(tracker.beats, 60 * FPS / tempo.bpm)


@subkernel
def _keep_off_the_backbeat(tracker: Tracker, logits: Floats) -> None:
    """At half the music's tempo, its beats two and four belong in the second half of our beat."""
    places, backbeat = tracker.place_probabilities[:], 0.0
    softmax(logits[PLACE:TEMPO], 1.0, places)
    for place in BACKBEAT_PLACES:
        backbeat += places[place]
    odds = (backbeat + 0.05) / (1.05 - backbeat)
    weigh_second_half(tracker.beats, odds ** (_BACKBEAT_WEIGHT * tracker.halved))


@subkernel
def pulse_strength(tracker: Tracker) -> float:
    """The tempogram's strength at the tracker's tempo."""
    return np.float64(tracker.tempogram.strength[tracker.tempo.best])


@subkernel
def seconds_heard(tracker: Tracker) -> float:
    return (tracker.history.frames - tracker.history.first_frame) / FPS


@subkernel
def update_filters(
    tracker: Tracker,
    networks: Networks,
    observation: Observation,
    logits: Floats,
    skips_tempo_filter: bool,
) -> None:
    """Take one frame, with the beat network's `logits` for it, and update the estimate."""
    history, beats, gate = tracker.history, tracker.beats, tracker.gate
    likelihood = _update_pulse(tracker, observation, logits)
    presence = sigmoid(float(logits[PRESENCE]))
    if not tracker.uses_network:
        heard = seconds_heard(tracker) + 1 / FPS
        presence = 1.0 * is_music_by_signal(gate, observation, pulse_strength(tracker), heard)
    update_gate(gate, presence, observation.is_silent != 0, beats.period)
    is_open = gate.open_frames > 0
    if (history.frames - history.first_frame) % (FPS // STEPS_PER_SECOND) == 0:
        _update_tempo(tracker, logits, skips_tempo_filter)
    if is_open and tracker.halved > _MAY_BE_HALVED:
        _keep_off_the_backbeat(tracker, logits)
    update_beat_filter(beats, likelihood, logits[PHASE:PLACE], tracker.phase_weight * is_open)

    period = beats.period / FPS
    remember_frame(history, observation, logits, tracker.activation, period)
    is_new = _last_beat(tracker) > history.time + 0.6 * period
    has_sounded = is_open and gate.silent_frames <= beats.elapsed + MEASURING_DELAY
    if is_new and has_sounded and MEASURING_DELAY <= beats.elapsed < MEASURING_DELAY + 6:
        measure_beat(history, networks.bars, beats.elapsed, period)

    _estimate_grid(tracker)
    has_beats = history.line.count >= (2 if tracker.uses_network else 3)
    has_had_sound = gate.silent_frames < history.frames  # a new network hears music in silence
    tracker.estimate.presence = (
        open_gate_event(gate, observation, pulse_strength(tracker), has_beats)
        if is_open and has_had_sound
        else closed_gate_event(gate, history.frames)
    )


@subkernel
def track(
    tracker: Tracker, networks: Networks, observation: Observation, skips_tempo_filter: bool
) -> None:
    """Take one frame: run the beat network, then the filters."""
    if tracker.uses_network:
        run_beat_network(networks.beats, tracker.network, observation.inputs[:])
    update_filters(tracker, networks, observation, tracker.network.logits[:], skips_tempo_filter)
