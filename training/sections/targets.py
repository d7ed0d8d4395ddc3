"""What each network should have answered, by the reference, and how much each answer matters."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stratum_live.dsp.compiled import Doubles, Floats
from stratum_live.dsp.live.dynamics.section_inputs import SLOW_BEAT
from stratum_live.dsp.live.dynamics.section_networks import (
    BREAK_OUTPUTS,
    IS_BASSLESS,
    IS_BREAK,
    IS_GROOVE,
)
from training.sections.reference import (
    IN_DB,
    MAX_BREAK_DB,
    MIN_GAIN_DB,
    OUT_DB,
    TWO_BARS,
    Reference,
    bass_around,
    bass_gain,
    bass_power,
    beat_levels,
    first_of_each,
    nearest_beats,
    spans,
    usual_power,
)
from training.sections.tracks import Track

# A fill is a bar at most, so a break is due in the beat after this many. The first number is for
# slow beats, which may be those of a fast song heard at half its tempo.
_FILL_BEATS = (3, 4)
# Below this many decibels against the usual level, a song may be over, so no break is to begin.
_SILENT_DB = -45.0
# The frames that may announce a drop, in seconds round its beat. A frame is returned 24 ms later.
_DROP_FRAMES = (-0.09, 0.12)
# Examples weigh 1, but for these:
_DOUBTFUL = 0.03  # an answer that the reference neither asks for nor counts as false
_MINOR_DROP = 0.4  # a drop that is too small, or too near an end, for the reference
_FILL_END = 2.0  # the return of the bass after a fill
_EARLY = 2.5  # a drop within the two seconds before a true one, which it may hide
_REPEATED = 3.0  # a false drop on a kick that also came a bar or two ago, and so would recur
_BREAK_DUE = 3.0  # the beats of a break in which it is still on time


class Drop(NamedTuple):
    time: float
    weight: float


def bassless_passages(reference: Reference) -> list[tuple[int, int]]:
    """The first beat, and the one after the last, of each break and of an intro without bass."""
    bass = reference.bass
    has_intro = np.mean(bass[:TWO_BARS] < OUT_DB) >= 0.75
    is_return = (bass > MAX_BREAK_DB) & ((spans(bass, 0, 4) > MAX_BREAK_DB).sum(axis=1) >= 2)
    returns = np.append(np.flatnonzero(is_return), len(bass))
    starts = [0] * int(has_intro) + reference.breaks
    return [(first, int(returns[returns >= first + 4][0])) for first in starts]


def _targets_by_beat(reference: Reference, fill_beats: int) -> Floats:
    """For each beat: the break network's outputs once it has been heard, and their weights."""
    bass = reference.bass
    targets = np.zeros((len(bass), BREAK_OUTPUTS), np.float32)
    weights = np.ones_like(targets)
    targets[:, IS_GROOVE] = (spans(bass, -4, 1) > MAX_BREAK_DB).sum(axis=1) >= 3
    is_low = (spans(bass, -fill_beats, 1) < IN_DB).all(axis=1)
    weights[is_low & (bass_around(bass) < MAX_BREAK_DB)] = _DOUBTFUL
    weights[np.maximum.accumulate(bass) < IN_DB, IS_BREAK] = 1
    for first, stop in bassless_passages(reference):
        due = first + fill_beats
        targets[first : stop + 3], weights[first : stop + 3] = 0, 1
        targets[due:stop, IS_BASSLESS], targets[due:stop, IS_BREAK] = 1, first > 0
        weights[due : min(first + TWO_BARS, stop)] = _BREAK_DUE
        weights[first + 2 * TWO_BARS : stop, IS_BREAK] = _DOUBTFUL  # it has been announced by now
    return np.stack((targets, weights))


def beat_targets(track: Track, reference: Reference, times: Doubles) -> tuple[Floats, Floats]:
    """The break network's outputs at these times, from 0 to 1, and their weights."""
    # The beat that has just been measured is the one before the nearest.
    heard = (nearest_beats(reference, times + 0.05) - 1).clip(0)
    is_slow = np.interp(times, track.times, track.positions[:, 1]) > SLOW_BEAT
    slow, fast = (_targets_by_beat(reference, beats)[:, heard] for beats in _FILL_BEATS)
    targets, weights = np.where(is_slow[:, None], slow, fast)
    level = beat_levels(track, track.powers.sum(axis=1))
    is_over = (level[heard] < _SILENT_DB) | (times > reference.beats[-1] + 0.1)
    targets[is_over], weights[is_over, IS_GROOVE] = 0, 0
    return targets, weights


def find_drops(track: Track, reference: Reference) -> list[Drop]:
    """The reference's drops, and minor ones, at the beats on which their first kick sounds."""
    bass, beats = reference.bass, reference.beats
    after = np.median(spans(bass, 0, TWO_BARS), axis=1)
    is_minor = (spans(bass, -TWO_BARS, 0) < after[:, None] - 7).sum(axis=1) >= 6
    is_minor &= (after > -7) & (bass > after + IN_DB) & (spans(bass, -1, 0)[:, 0] < after + IN_DB)
    is_minor[: TWO_BARS - 2] = is_minor[-4:] = False
    for beat in reference.drops:
        is_minor[max(beat - TWO_BARS + 2, 0) : beat + TWO_BARS - 1] = False
    weights = dict.fromkeys(first_of_each(is_minor), _MINOR_DROP) | dict.fromkeys(
        reference.drops, 1
    )
    power, times = bass_power(track), track.times
    usual, drops = usual_power(track, power), []
    for beat, weight in sorted(weights.items()):
        attack = power[slice(*np.searchsorted(times, beats[beat] + np.array(_DROP_FRAMES)))].max()
        is_pickup = attack < usual * 10 ** ((max(bass[beat], -4) + IN_DB) / 10)
        drops.append(Drop(beats[beat + int(is_pickup)], weight))
    return drops


def drop_frames(drop: Drop, times: Doubles) -> NDArray[np.intp]:
    """The indices of the times at which this drop may be announced."""
    return np.arange(*np.searchsorted(times, drop.time + np.array(_DROP_FRAMES)))


def false_drop_weights(reference: Reference, drops: list[Drop], times: Doubles) -> Floats:
    """How much it would matter to announce a drop at each of these times."""
    bass, gain = reference.bass, bass_gain(reference.bass)
    after = np.median(spans(bass, 0, TWO_BARS), axis=1, keepdims=True)
    was_out = (spans(bass, -TWO_BARS, 0) < after + IN_DB).sum(axis=1) > max(_FILL_BEATS)
    by_beat = np.where(gain < MIN_GAIN_DB, 1, np.where(was_out, _DOUBTFUL, 1))
    is_fill_end = (spans(bass, -TWO_BARS, -4) > IN_DB).mean(axis=1) >= 0.75
    by_beat[is_fill_end & ~was_out & (gain >= MIN_GAIN_DB)] = _FILL_END
    is_repeat = spans(bass, -TWO_BARS, 0)[:, ::4].max(axis=1) > bass - 3
    by_beat[is_repeat & (gain < MIN_GAIN_DB)] = _REPEATED
    weights = by_beat[nearest_beats(reference, times)].astype(np.float32)
    for drop in drops:
        offsets = times - drop.time
        weights[(offsets > -2) & (offsets < _DROP_FRAMES[0])] = _EARLY
        weights[(offsets >= _DROP_FRAMES[0]) & (offsets < 0.3)] = 0
    return weights
