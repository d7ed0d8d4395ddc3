"""Run the product's section kernel over cached frames, and keep its inputs and its answers."""

from typing import NamedTuple

import numpy as np

from stratum_live.dsp.compiled import Doubles, Floats, allocate, kernel
from stratum_live.dsp.live.dynamics.beat_levels import BeatPosition, is_bass_onset
from stratum_live.dsp.live.dynamics.energy import Energy, update_energy
from stratum_live.dsp.live.dynamics.equaliser import Equaliser
from stratum_live.dsp.live.dynamics.section_inputs import BEAT_INPUT_NAMES, INPUT_NAMES
from stratum_live.dsp.live.dynamics.section_networks import Weights, fill_vector, set_weights
from stratum_live.dsp.live.dynamics.sections import Sections, update_sections
from training.sections.tracks import Track

# The columns of the kernel's table of frames.
_PUNCH, _IS_BEAT, _IS_ONSET, _NEW_SECTION = range(4)


class Replay(NamedTuple):
    punch: Floats  # in each frame
    beat_times: Doubles  # when the break network ran
    beat_inputs: Floats
    onset_times: Doubles  # when the drop network ran
    onset_inputs: Floats
    new_sections: Floats  # in each frame: the section that began, or -1


@kernel
def _run(
    state: Sections,
    equaliser: Equaliser,
    energy: Energy,
    powers: Floats,
    positions: Doubles,
    frames: Floats,
    inputs: Floats,
) -> None:
    """Fill a row of `frames` for each frame, and one of `inputs` for each beat and onset."""
    row = 0
    for frame in range(len(powers)):
        equaliser.total = 0.0
        for band in range(powers.shape[1]):
            equaliser.powers[band] = powers[frame, band] + 1e-20
            equaliser.total += equaliser.powers[band]
        update_energy(energy, equaliser, False)
        at, beats = positions[frame], state.levels.beats
        position = BeatPosition(at[0], at[1], at[2], at[3], at[4], at[5] > 0, at[6] > 0)
        update_sections(state, equaliser.powers[:], energy.punch, position)
        is_beat = position.is_running and state.levels.beats > beats
        is_onset = position.is_running and is_bass_onset(state.levels)
        frames[frame, _PUNCH], frames[frame, _IS_BEAT] = energy.punch, is_beat
        frames[frame, _IS_ONSET] = is_onset
        frames[frame, _NEW_SECTION] = state.section if state.is_new else -1
        if is_beat or is_onset:
            fill_vector(inputs[row], state.beat_inputs, state.onset_inputs)
            row += 1


def replay(track: Track, weights: Weights | None = None) -> Replay:
    """Without weights there are no sections, and so no drop keeps an onset from being described."""
    state, count = allocate(Sections), len(track.powers)
    if weights:
        set_weights(state.networks, weights)
    frames, inputs = np.empty((count, 4), "f4"), np.empty((count, len(INPUT_NAMES)), "f4")
    records = state, allocate(Equaliser), allocate(Energy)
    _run(*records, track.powers, track.positions, frames, inputs)
    is_beat, is_onset = frames[:, _IS_BEAT] > 0, frames[:, _IS_ONSET] > 0
    has_row = is_beat | is_onset
    inputs = inputs[: has_row.sum()]
    return Replay(
        frames[:, _PUNCH],
        track.times[is_beat],
        inputs[is_beat[has_row], : len(BEAT_INPUT_NAMES)],
        track.times[is_onset],
        inputs[is_onset[has_row]],
        frames[:, _NEW_SECTION],
    )
