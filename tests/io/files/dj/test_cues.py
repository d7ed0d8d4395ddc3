from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stratum_live.io.files.dj.cues import Cue, choose_hot_cues, fill_free_slots
from stratum_live.results import Analysis, Silence
from tests import tracks

PARTS = st.lists(
    st.tuples(st.integers(1, 32), st.sampled_from(["groove", "break", "drop"])),
    min_size=1,
    max_size=20,
)


def bars_of(analysis):
    """Each cue's name and bar, counted from 0, in order of time."""
    cues = sorted(choose_hot_cues(analysis), key=lambda cue: cue.start)
    return [(cue.name, round((cue.start - 0.5) / 2)) for cue in cues]


def test_a_club_track_gets_its_intro_breaks_drops_outro_and_chief_phrases():
    parts = [(8, "groove")] * 4 + [(16, "break"), (16, "drop"), (16, "groove")]
    parts += [(8, "break"), (32, "drop"), (16, "groove")]
    assert bars_of(tracks.arranged(parts)) == [
        *[("Intro", 0), ("Bar 17", 16), ("Break 1", 32), ("Drop 1", 48), ("Bar 65", 64)],
        *[("Break 2", 80), ("Drop 2", 88), ("Outro", 120)],
    ]


def test_of_too_many_breaks_the_longest_get_the_cues():
    parts = [part for bars in (4, 12, 5, 16, 8) for part in ((16, "drop"), (bars, "break"))]
    found = bars_of(tracks.arranged([*parts, (16, "drop"), (16, "break")]))
    assert [bar for _, bar in found] == [0, 36, 48, 85, 101, 117, 125, 141]


def test_a_song_without_breaks_gets_phrases_that_are_spread_over_it():
    bars = [bar for _, bar in bars_of(tracks.arranged([(8, "groove")] * 17))]
    assert (len(bars), bars[0], bars[-1], max(np.diff(bars))) == (8, 0, 128, 32)


def test_a_long_last_part_still_gets_an_outro():
    assert bars_of(tracks.arranged([(16, "groove"), (42, "groove")]))[-1] == ("Outro", 48)


def test_a_break_that_opens_with_a_fill_is_cued_on_its_phrase():
    analysis = tracks.arranged([(15, "groove"), (9, "break"), (32, "drop")])
    assert ("Break", 16) in bars_of(replace(analysis, phrases=(0.5, 32.5, 48.5)))


def test_no_cue_lies_in_silence_and_no_beat_means_no_cue():
    assert bars_of(replace(tracks.club(), silences=(Silence(0, 4.52),)))[0] == ("Intro", 2)
    assert choose_hot_cues(Analysis(duration=9, sample_rate=44_100, channels=2)) == []


@given(PARTS)
def test_cues_are_few_distinct_coloured_and_on_downbeats(parts):
    analysis = tracks.arranged(parts)
    cues = choose_hot_cues(analysis)
    assert 1 <= len({cue.name for cue in cues}) == len(cues) <= 8
    assert cues[0].start == analysis.downbeats[0]
    assert all(cue.color and cue.start in analysis.downbeats for cue in cues)
    assert min(np.diff(sorted(cue.start for cue in cues)), default=8) >= 8


@pytest.mark.parametrize(
    ("existing", "placed"),
    [
        ({}, [("Intro", 0), ("Break", 1), ("Drop", 2), ("Outro", 3)]),
        ({0: 10, 2: 48.52}, [("Intro", 1), ("Break", 3), ("Outro", 4)]),
        (dict.fromkeys([0, 1, 3, 4, 5], 10), [("Intro", 2), ("Drop", 6), ("Outro", 7)]),
    ],
)
def test_the_most_useful_cues_take_the_free_slots_in_order_of_time(existing, placed):
    theirs = [Cue(start, slot=slot) for slot, start in existing.items()]
    cues = fill_free_slots(choose_hot_cues(tracks.club()), theirs, 120)
    assert [(cue.name, cue.slot) for cue in cues] == placed
