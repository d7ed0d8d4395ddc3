from itertools import groupby, pairwise

import numpy as np
import pytest

from harness import signals
from stratum_live import ChordChange, Key, StreamAnalyzer
from stratum_live.chords import ALL_CHORDS
from stratum_live.dsp.compiled import allocate, kernel
from stratum_live.dsp.frontend.pitch import PITCH_FPS
from stratum_live.dsp.harmony.chord_filter import ChordFilter, update_chord
from stratum_live.dsp.harmony.model import CHORDS, NO_CHORD
from stratum_live.dsp.harmony.running import (
    RunningHarmony,
    fade_song,
    prepare_running_harmony,
    update_running_harmony,
)
from stratum_live.keys import ALL_KEYS
from tests.tonal import ATONAL, PROGRESSION, cadence, dorian_vamp, pitch_of, play, progression_names


@pytest.fixture
def state():
    fresh = allocate(RunningHarmony)
    prepare_running_harmony(fresh)
    return fresh


def follow(state, samples):
    """The keys and the chords that are shown in turn, each with the time at which it appears."""
    keys, chords = [], []
    for frame, peaks in enumerate(pitch_of(samples)):
        update_running_harmony(state, peaks)
        keys.append(([*map(str, ALL_KEYS), None][state.key_filter.key], frame / PITCH_FPS))
        chords.append(([*ALL_CHORDS, None][state.chord_filter.chord], frame / PITCH_FPS))
    return [[next(run) for _, run in groupby(shown, lambda e: e[0])] for shown in (keys, chords)]


@pytest.mark.parametrize(("name", "tuning_hz"), [("C major", 440), ("F# minor", 432)])
def test_it_names_the_key_soon_and_once(state, name, tuning_hz):
    _, (key, since) = follow(state, cadence(name, 24, tuning_hz))[0]
    assert key == name
    assert since < 10
    assert 0.5 < state.key_filter.confidence <= 1


@pytest.mark.parametrize("sound", ATONAL)
def test_it_names_no_key_and_no_chord_without_tonal_content(state, sound):
    assert follow(state, ATONAL[sound]()) == [[(None, 0)], [(None, 0)]]


@pytest.mark.parametrize("shift", [0, 3, 5])
def test_a_dorian_vamp_is_never_in_the_minor_key_of_its_major_chord(state, shift):
    keys = [Key.parse(name) for name, _ in follow(state, dorian_vamp(shift))[0][1:]]
    moved = {str(Key((key.tonic - shift) % 12, key.mode)) for key in keys}
    assert moved
    assert moved <= {"A minor", "G major", "D major"}


def test_a_chorus_in_the_relative_minor_is_no_change_of_key(state):
    verse = cadence("C major", 8)
    chorus = play([(33, 57, 60, 64), (41, 57, 60, 65), (33, 57, 60, 64), (43, 59, 62, 67)], 8)
    keys, _ = follow(state, np.r_[verse, verse, chorus, verse, chorus])
    assert [name for name, _ in keys] == [None, "C major"]


def test_the_key_outlasts_a_drum_break_but_not_a_long_one(state):
    follow(state, cadence("A minor", 8))
    (held, _), (lost, since) = follow(state, np.tile(ATONAL["backbeat"](), 2))[0]
    assert (held, lost) == ("A minor", None)
    assert 15 < since < 30


def test_a_new_song_is_followed_sooner_once_the_old_one_is_forgotten(state):
    follow(state, cadence("C major", 24))
    remembering = state.copy()
    fade_song(state)
    (key, soon), (same, late) = (
        follow(s, cadence("E major", 24))[0][-1] for s in (state, remembering)
    )
    assert key == same == "E major"
    assert soon < 8 < late < 30


@pytest.mark.parametrize("semitones", [-3, -0.4, 0, 0.4, 4])
def test_each_chord_is_announced_within_half_a_second_and_then_stands(semitones):
    analyzer, music = StreamAnalyzer(signals.RATE), play(PROGRESSION + semitones, 12)
    drums = signals.backbeat(signals.grid(120, 24, start=0), 24)
    changes = [event for event in analyzer.process(music + drums) if isinstance(event, ChordChange)]
    # While the window holds two chords, a third that shares their notes may pass for a frame.
    lasting = [one for one, later in pairwise(changes) if later.time - one.time > 0.1] + changes[
        -1:
    ]
    assert [str(change.chord) for change in lasting] == 2 * progression_names(round(semitones))
    assert len(changes) <= len(lasting) + 2
    assert [change.time for change in lasting[1:]] == pytest.approx(
        np.arange(2.25, 24, 2), abs=0.25
    )
    assert analyzer.chord == changes[-1].chord
    (end,) = (event for event in analyzer.skip(2 * signals.RATE) if isinstance(event, ChordChange))
    assert end.chord is analyzer.chord is None


def test_a_doubtful_chord_takes_longer_to_end_a_stretch_without_chords_than_to_replace_a_chord():
    def frames_needed(held):
        state, probabilities = allocate(ChordFilter), np.zeros(CHORDS, "f4")
        state.chord, probabilities[[held, 5]] = held, (0.2, 0.8)
        return next(n for n in range(1, 99) if chord_after(state, probabilities) == 5)

    assert frames_needed(held=0) <= 2
    assert 10 < frames_needed(held=NO_CHORD) < 20


@kernel
def chord_after(state, probabilities):
    update_chord(state, probabilities)
    return state.chord
