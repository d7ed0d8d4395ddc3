"""The classifier's inputs: how the challenger compares with the music before the change."""

import numpy as np

from stratum_live.dsp.arrays import wrapped
from stratum_live.dsp.compiled import Floats, Record, subkernel
from stratum_live.dsp.live.beat_clock.clock import BeatClock
from stratum_live.dsp.live.beat_clock.flywheel import place_at
from stratum_live.dsp.live.beat_clock.grid import SteadyGrid, octaves_apart, phase_error
from stratum_live.dsp.live.change.challenger import Challenger, onset_alignment
from stratum_live.dsp.live.change.pause import Pause
from stratum_live.dsp.live.change.sound_profile import (
    PATTERN_STEPS,
    SoundProfile,
    bass_accent,
    pattern_match,
)
from stratum_live.dsp.live.features.observation import Observation
from stratum_live.dsp.live.tracker.bar_filter import likeliest_place, place_probability
from stratum_live.dsp.live.tracker.tempo_filter import tempo_probability
from stratum_live.dsp.live.tracker.tracker import Estimate, pulse_strength, seconds_heard
from stratum_live.dsp.network.beat_features import GROUPS
from stratum_live.dsp.pulse.tempogram import TEMPO_BINS, tempo_bin
from stratum_live.dsp.timebase import FPS


class Inputs(Record):
    """The weights are stored with these names, so a change here needs a new fit.

    Distances, errors and durations are on a log scale. The old grid is that from before the change.
    """

    # Whether the challenger has found a beat, and whether the old one still fits the sound.
    seconds_heard: float
    challenger_music: float  # the gate's probability
    challenger_pulse: float
    tempo_from_range_edge: float  # a tempo outside the range pins the challenger's to its edge
    challenger_support: float
    challenger_smoothed_support: float
    old_support: float
    clock_support: float
    running_music: float
    old_tempo_probability: float  # by the challenger's network
    clock_smoothed_support: float
    recent_pause: float
    support_lead: float
    old_steady_beats: float
    lowest_clock_support: float
    time_of_better_fit: float  # for which the challenger's other tempo has had far more support

    # The distances between three grids: the old one, the challenger's, the running tracker's.
    old_grid_age: float
    tempo_from_old: float
    tempo_from_cross_rhythm: float  # from 3/2 or 2/3 of the old tempo, in any octave
    phase_from_old: float
    phase_from_old_half_beats: float
    phase_from_old_subdivisions: float  # from the nearest triplet or sixteenth
    tempo_from_running: float
    phase_from_running: float
    running_phase_from_old: float
    running_tempo_from_old: float

    # A fill is short, and keeps time with the old beat, if only in triplets or dotted notes.
    old_beats_heard: float
    onsets_on_old_beats: float
    onsets_on_old_eighths: float
    onsets_on_old_triplets: float
    onsets_on_old_sixteenths: float
    tonality: float

    # A new section of a song keeps its key and much of its timbre. Another song keeps neither.
    old_prediction_error: float
    prediction_error_rise: float
    level_rise: float
    bass_rise: float
    timbre_distance: float
    flux_distance: float
    bass_chroma_correlation: float
    upper_chroma_correlation: float
    # After a pause or a push, the old onset pattern is found on the challenger's beats. Hi-hats
    # that are left on the off-beats still match it where it was.
    pattern_match_in_place: float
    pattern_match_on_challenger: float
    pattern_match_elsewhere: float
    # Under a cross-rhythm the kick drum often stays on the old beats.
    old_bass_accent: float
    bass_accent_in_place: float
    bass_accent_on_challenger: float

    # What the beat self-similarity, and the challenger, say against the current count.
    similarity_margin: float
    long_similarity_margin: float
    beats_counted: float
    count_doubt: float
    starts_on_downbeat: float
    # The challenger's log odds for three other counts, and whether it has another meter.
    odds_of_similar_count: float
    odds_of_count_from_change: float
    odds_of_best_count: float
    has_other_meter: float


INPUT_NAMES = tuple(Inputs.__annotations__)


@subkernel
def _log_distance(distance: float) -> float:
    return np.log(np.abs(distance) + 0.01)


@subkernel
def _describe_beat(inputs: Inputs, challenger: Challenger, clock: BeatClock) -> None:
    tracker, old = challenger.tracker, challenger.before.grid
    inputs.seconds_heard = np.log(seconds_heard(tracker))
    inputs.challenger_music = tracker.gate.probability
    inputs.challenger_pulse = pulse_strength(tracker)
    tempo = tracker.tempo
    to_edge = min(tempo.bpm / tempo.min_bpm, tempo.max_bpm / tempo.bpm)
    inputs.tempo_from_range_edge = _log_distance(min(to_edge - 1, 0.1))
    inputs.challenger_support = challenger.support.recent
    inputs.challenger_smoothed_support = challenger.support.smoothed
    inputs.old_support = challenger.before.support
    inputs.clock_support = clock.support.recent
    inputs.running_music = clock.tracker.gate.probability
    old_bin = min(max(int(tempo_bin(60 / old.period) + 0.5), 0), TEMPO_BINS - 1)
    probability = tempo_probability(old_bin, tracker.tempo_probabilities[:])
    inputs.old_tempo_probability = _log_distance(probability)
    inputs.clock_smoothed_support = clock.support.smoothed
    inputs.support_lead = np.log1p(challenger.support_lead)
    inputs.old_steady_beats = np.log1p(float(challenger.before.steady_beats))
    inputs.lowest_clock_support = challenger.lowest_support
    inputs.time_of_better_fit = np.log1p(challenger.better_fit_frames / FPS)


@subkernel
def _describe_grids(
    inputs: Inputs, old: SteadyGrid, challenger: Estimate, running: Estimate
) -> None:
    beat, period = challenger.beat, challenger.period
    crossed = min(octaves_apart(3 * period, old.period), octaves_apart(period, 3 * old.period))
    inputs.old_grid_age = np.log1p(max(beat - old.beat, 0.0))
    inputs.tempo_from_old = _log_distance(octaves_apart(period, old.period))
    inputs.tempo_from_cross_rhythm = _log_distance(crossed)
    inputs.phase_from_old = _log_distance(phase_error(old, beat, period))
    inputs.phase_from_old_half_beats = _log_distance(wrapped(beat - old.beat, old.period / 2))
    from_triplet = np.abs(wrapped(beat - old.beat, old.period / 3))
    from_sixteenth = np.abs(wrapped(beat - old.beat, old.period / 4))
    inputs.phase_from_old_subdivisions = _log_distance(min(from_triplet, from_sixteenth))
    inputs.tempo_from_running = _log_distance(octaves_apart(period, running.period))
    shorter = min(period, running.period)
    inputs.phase_from_running = _log_distance(wrapped(beat - running.beat, shorter))
    inputs.running_phase_from_old = _log_distance(phase_error(old, running.beat, running.period))
    inputs.running_tempo_from_old = _log_distance(octaves_apart(running.period, old.period))


@subkernel
def _describe_fill(inputs: Inputs, challenger: Challenger, observation: Observation) -> None:
    inputs.old_beats_heard = np.log1p(
        seconds_heard(challenger.tracker) / challenger.before.grid.period
    )
    inputs.onsets_on_old_beats = onset_alignment(challenger, 1)
    inputs.onsets_on_old_eighths = onset_alignment(challenger, 2)
    inputs.onsets_on_old_triplets = onset_alignment(challenger, 3)
    inputs.onsets_on_old_sixteenths = onset_alignment(challenger, 4)
    inputs.tonality = observation.tonality


@subkernel
def _correlation(one: Floats, other: Floats) -> float:
    mean = other_mean = power = other_power = shared = 0.0
    for i in range(len(one)):
        mean, other_mean = mean + one[i] / len(one), other_mean + other[i] / len(one)
    for i in range(len(one)):
        a, b = one[i] - mean, other[i] - other_mean
        power, other_power, shared = power + a * a, other_power + b * b, shared + a * b
    return shared / np.sqrt((power + 1e-3) * (other_power + 1e-3))


@subkernel
def _describe_sound(
    inputs: Inputs, before: SoundProfile, after: SoundProfile, delay: float
) -> None:
    """`delay` is how far the challenger's beats are behind the old grid's, in periods."""
    old, new = before.summary, after.summary
    louder = timbre = flux = 0.0
    for i in range(GROUPS):
        louder += (new[i] - old[i]) / GROUPS
    for i in range(GROUPS):
        timbre += np.abs(new[i] - old[i] - louder) / GROUPS
        flux += np.abs(new[GROUPS + i] - old[GROUPS + i]) / GROUPS
    inputs.old_prediction_error = before.log_error
    inputs.prediction_error_rise = after.log_error - before.log_error
    inputs.level_rise = louder
    inputs.bass_rise = new[1] - old[1]
    inputs.timbre_distance = _log_distance(timbre)
    inputs.flux_distance = _log_distance(flux)
    inputs.bass_chroma_correlation = _correlation(new[-24:-12], old[-24:-12])
    inputs.upper_chroma_correlation = _correlation(new[-12:], old[-12:])
    inputs.pattern_match_in_place = pattern_match(before, after, 0)
    steps, best = int(delay % 1 * PATTERN_STEPS + 0.5), -1.0
    inputs.pattern_match_on_challenger = pattern_match(before, after, steps)
    inputs.old_bass_accent = bass_accent(before, 0)
    inputs.bass_accent_in_place = bass_accent(after, 0)
    inputs.bass_accent_on_challenger = bass_accent(after, steps)
    for steps in range(1, PATTERN_STEPS):
        best = max(best, pattern_match(before, after, steps))
    inputs.pattern_match_elsewhere = best


@subkernel
def _describe_count(inputs: Inputs, challenger: Challenger, clock: BeatClock) -> None:
    history, flywheel = challenger.tracker.history, clock.flywheel
    similarity, meter = clock.tracker.history.evidence.similarity, flywheel.meter
    inputs.similarity_margin = similarity.margin
    inputs.long_similarity_margin = similarity.long_margin
    inputs.beats_counted = np.log1p(float(similarity.beats))
    inputs.count_doubt = np.log(1 + 1e-6 - min(flywheel.count_probability, 1.0))
    inputs.starts_on_downbeat = 1.0 * (place_at(flywheel, challenger.start) % meter == 0)

    place, period = place_at(flywheel, history.time), challenger.tracker.estimate.period
    has_count = 1.0 * (history.beats > 0 and np.abs(np.log(period / flywheel.period)) < 0.1)
    current = place_probability(history.bars, place % meter, meter) + 1e-3
    shifted = place_probability(history.bars, (place + similarity.shift) % meter, meter) + 1e-3
    since_change = place - place_at(flywheel, challenger.start)
    opened = place_probability(history.bars, since_change % meter, meter) + 1e-3
    _, best_meter, best = likeliest_place(history.bars)
    inputs.odds_of_similar_count = has_count * np.log(shifted / current)
    inputs.odds_of_count_from_change = has_count * np.log(opened / current)
    inputs.odds_of_best_count = has_count * np.log(best / current)
    inputs.has_other_meter = has_count * (best_meter != meter)


@subkernel
def measure_inputs(
    inputs: Inputs, challenger: Challenger, clock: BeatClock, observation: Observation, pause: Pause
) -> None:
    inputs.recent_pause = pause.recency
    before, estimate = challenger.before, challenger.tracker.estimate
    _describe_beat(inputs, challenger, clock)
    _describe_grids(inputs, before.grid, estimate, clock.tracker.estimate)
    _describe_fill(inputs, challenger, observation)
    delay = (estimate.beat - before.grid.beat) / before.grid.period
    _describe_sound(inputs, before.sound, challenger.sound, delay)
    _describe_count(inputs, challenger, clock)
