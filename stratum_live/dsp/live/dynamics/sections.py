"""Breaks and drops: when the bass goes out, and when it comes back.

The networks of `section_networks.py` decide. The break network is asked once in each beat. A drop
must be reported on its first kick, so the drop network is asked in each frame in which the bass
rises.
"""

from stratum_live.dsp.compiled import Doubles, Record, subkernel
from stratum_live.dsp.live.dynamics.beat_levels import (
    TWO_BARS,
    BeatLevels,
    BeatPosition,
    has_full_bass,
    is_bass_onset,
    reset_beat_levels,
    update_beat_levels,
)
from stratum_live.dsp.live.dynamics.section_inputs import (
    BeatInputs,
    OnsetInputs,
    describe_beat,
    describe_onset,
)
from stratum_live.dsp.live.dynamics.section_networks import (
    IS_BASSLESS,
    IS_BREAK,
    IS_GROOVE,
    SectionNetworks,
    break_logit,
    drop_logit,
    read_weights,
    set_weights,
)
from stratum_live.dsp.weights import load_weights

GROOVE, BREAK, DROP = range(3)
# A drop becomes a groove after this many beats.
_DROP_BEATS = 16
# No second drop is reported within this many beats, unless a break comes between.
_HOLD_OFF_BEATS = 4
# Hysteresis: for two bars after a lone kick in a break, a drop needs this logit. Lower reports each
# kick of a series as a drop, and higher misses the drop that ends the series.
_REPEAT_MARGIN = 1.7


class Sections(Record):
    section: int
    is_new: bool  # in this frame
    age: int  # beats in this section
    beats_since_kick: int  # since the drop network last said yes
    levels: BeatLevels
    beat_inputs: BeatInputs
    onset_inputs: OnsetInputs
    networks: SectionNetworks


def prepare_sections(state: Sections) -> None:
    set_weights(state.networks, read_weights(load_weights("sections")))


@subkernel
def _enter(state: Sections, section: int) -> None:
    state.section, state.age, state.is_new = section, 0, True


@subkernel
def _judge_beat(state: Sections, position: BeatPosition) -> None:
    describe_beat(state.beat_inputs, state.levels, position)
    state.age, state.beats_since_kick = state.age + 1, state.beats_since_kick + 1
    if state.section == BREAK:
        if break_logit(state.networks, state.beat_inputs, IS_GROOVE) > 0:
            _enter(state, GROOVE)
        return
    may_break = position.is_running and not has_full_bass(state.levels)
    output = IS_BASSLESS if state.section == DROP else IS_BREAK
    if may_break and break_logit(state.networks, state.beat_inputs, output) > 0:
        _enter(state, BREAK)
    elif state.section == DROP and state.age >= _DROP_BEATS:
        _enter(state, GROOVE)


@subkernel
def _judge_onset(state: Sections, position: BeatPosition) -> None:
    describe_onset(state.onset_inputs, state.levels, position)
    logit = drop_logit(state.networks, state.beat_inputs, state.onset_inputs)
    follows_lone_kick = state.section == BREAK and state.beats_since_kick <= TWO_BARS
    if logit > (_REPEAT_MARGIN if follows_lone_kick else 0.0):
        _enter(state, DROP)
    if logit > 0:
        state.beats_since_kick = 0


@subkernel
def update_sections(state: Sections, powers: Doubles, punch: float, position: BeatPosition) -> None:
    """Take one frame of the equaliser's powers."""
    state.is_new = False
    if position.is_between_songs:
        reset_beat_levels(state.levels)
        if state.section != GROOVE:
            _enter(state, GROOVE)
        return
    if update_beat_levels(state.levels, powers, punch, position):
        _judge_beat(state, position)
    may_drop = position.is_running and (state.section != DROP or state.age >= _HOLD_OFF_BEATS)
    if may_drop and is_bass_onset(state.levels):
        _judge_onset(state, position)
