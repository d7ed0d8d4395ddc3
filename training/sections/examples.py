"""The networks' inputs and targets, over all tracks and their variations."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from stratum_live.dsp.compiled import Doubles, Floats
from stratum_live.dsp.live.dynamics.section_networks import BREAK_OUTPUTS, IS_GROOVE
from training.sections import augment, targets
from training.sections.reference import Kind, find_reference, kind_of
from training.sections.replay import replay
from training.sections.tracks import Track

# A drop is represented by this many of its frames. It is prompt in those within these seconds of
# its beat, or else in the first.
_DROP_FRAMES, _PROMPT_SECONDS = 6, 0.03
# The weight of music without sections: of recordings, whose labels are unsure, and of the few
# synthesised ballads, whose low notes are the most like drops.
_SECTIONLESS_WEIGHT, _BALLAD_WEIGHT = 0.3, 4.0
# How much more a false break and a false drop weigh under a fader. Higher takes more real breaks in
# which all bands fall for a fader, and misses their drops.
_FADER_BREAK_WEIGHT, _FADER_DROP_WEIGHT = 36.0, 4.0
# The shares of the variations that get more breaks (recordings), a backing (arrangements), a fader.
_BREAKS_SHARE, _BACKING_SHARE, _FADER_SHARE = 0.5, 0.7, 0.35


class Examples(NamedTuple):
    beat_inputs: Floats
    beat_targets: Floats
    beat_weights: Floats
    onset_inputs: Floats  # of frames in which no drop is to be announced
    onset_weights: Floats
    drop_inputs: Floats  # for each drop, of its frames
    drop_is_prompt: Floats
    drop_weights: Floats


def _is_faded(labelled: Track, heard: Track, times: Doubles) -> NDArray[np.bool_]:
    """Whether the fader was at least 6 dB down a second before each of these times."""
    gains = (heard.powers[:, 0] + 1e-20) / (labelled.powers[:, 0] + 1e-20)
    return np.interp(times - 1, heard.times, gains) < 0.25


def examples_of(labelled: Track, heard: Track, kind: Kind) -> Examples:
    """The inputs come from `heard`, which is `labelled` with perhaps a fader."""
    played, drops = replay(heard), []
    if kind == Kind.RHYTHMIC:
        reference = find_reference(labelled)
        drops = targets.find_drops(labelled, reference)
        beat_targets, beat_weights = targets.beat_targets(labelled, reference, played.beat_times)
        onset_weights = targets.false_drop_weights(reference, drops, played.onset_times)
    else:
        weight = _SECTIONLESS_WEIGHT if labelled.is_recording else _BALLAD_WEIGHT
        beat_targets = np.zeros((len(played.beat_times), BREAK_OUTPUTS), np.float32)
        beat_weights = np.full_like(beat_targets, weight)
        beat_weights[:, IS_GROOVE] = 0
        onset_weights = np.full(len(played.onset_times), weight, np.float32)
    is_faded = _is_faded(labelled, heard, played.beat_times)
    beat_weights[is_faded[:, None] & (beat_targets == 0)] *= _FADER_BREAK_WEIGHT
    onset_weights[_is_faded(labelled, heard, played.onset_times)] *= _FADER_DROP_WEIGHT
    rows, is_prompt, drop_weights = [], [], []
    for drop in drops:
        if len(frames := targets.drop_frames(drop, played.onset_times)):
            rows.append(frames[np.minimum(np.arange(_DROP_FRAMES), len(frames) - 1)])
            times = played.onset_times[rows[-1]]
            is_prompt.append(times <= max(times[0], drop.time + _PROMPT_SECONDS))
            drop_weights.append(drop.weight)
    return Examples(
        played.beat_inputs,
        beat_targets,
        beat_weights,
        played.onset_inputs[onset_weights > 0],
        onset_weights[onset_weights > 0],
        played.onset_inputs[np.array(rows, int).reshape(-1, _DROP_FRAMES)],
        np.array(is_prompt, np.float32).reshape(-1, _DROP_FRAMES),
        np.array(drop_weights, np.float32),
    )


def _variations(tracks: list[Track], count: int, rng: Generator) -> Iterator[Examples]:
    """Each track as it is, and varied: `count` times if a rhythmic recording, or else a third.

    Music without sections stays so when its bass is taken out, as in a ballad's higher chords.
    """
    others = [track for track in tracks if track.is_recording] or tracks
    for track in tracks:
        if (kind := kind_of(track, replay(track).punch)) == Kind.UNCLEAR:
            continue
        yield examples_of(track, track, kind)
        for _ in range(count if track.is_recording and kind == Kind.RHYTHMIC else count // 3):
            varied = track
            if track.is_recording or kind == Kind.SECTIONLESS:
                if rng.random() < _BREAKS_SHARE:
                    varied = augment.add_breaks(track, others, rng)
            elif rng.random() < _BACKING_SHARE:
                varied = augment.add_backing(track, others[rng.integers(len(others))], rng)
            varied = augment.mislead_tracker(augment.change_sound(varied, rng), rng)
            heard = augment.move_fader(varied, rng) if rng.random() < _FADER_SHARE else varied
            yield examples_of(varied, heard, kind)


def gather_examples(tracks: list[Track], variations: int, rng: Generator) -> Examples:
    columns = zip(*_variations(tracks, variations, rng), strict=True)
    return Examples(*map(np.concatenate, columns))
