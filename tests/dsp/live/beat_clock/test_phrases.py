"""The bar in the phrase: a plain count that a drop, a new song or the operator restarts."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from harness import signals
from harness.signals import RATE, club_track, grid
from stratum_live import StratumError, StreamAnalyzer
from stratum_live.dsp.compiled import allocate
from stratum_live.dsp.live.beat_clock.flywheel import Flywheel
from stratum_live.dsp.live.beat_clock.phrase import Phrase, count_bars
from tests.listening import Playback, beats_in, listen

TRUTH = grid(124, 50)
SONG = signals.song(TRUTH, 50)


def bars_in(events, start, end=np.inf):
    """The bar of each downbeat."""
    return [b.bar_in_phrase for b in beats_in(events, start - 0.1, end) if b.beat_in_bar == 1]


@pytest.mark.parametrize("length", [1, 4, 8, 12])
def test_it_counts_from_the_start_of_the_song(length):
    beats = beats_in(listen(SONG, phrase_bars=length), TRUTH[24] - 0.1, TRUTH[96] - 0.1)
    assert [beat.bar_in_phrase for beat in beats] == [n // 4 % length + 1 for n in range(24, 96)]


@pytest.mark.parametrize("length", [0, 2.5, 65, "8", None])
def test_a_bad_length_is_refused_by_name(length):
    with pytest.raises(StratumError, match="phrase_bars"):
        StreamAnalyzer(RATE, phrase_bars=length)


@pytest.mark.parametrize("late", [-0.15, 0, 0.15, 1.5])
def test_the_operator_opens_a_phrase_with_the_bar_of_the_nearest_beat(late):
    playback = Playback(SONG, until=TRUTH[44] + late)
    assert playback.analyzer.mark_phrase()
    assert bars_in(playback.play(50), TRUTH[48])[:9] == [2, 3, 4, 5, 6, 7, 8, 1, 2]


def test_a_drop_opens_a_phrase():
    samples, _, starts = club_track(126, [(8, "KBHC"), (5, "HC"), (10, "KBHC")])
    events = listen(samples)
    assert [beat.bar_in_phrase for beat in beats_in(events, starts[2] + 0.2)[:3]] == [1, 1, 1]
    assert bars_in(events, starts[2] + 1)[:8] == [2, 3, 4, 5, 6, 7, 8, 1]


@pytest.mark.parametrize("gap", [0, 4])
def test_a_new_song_opens_a_phrase(gap):
    truth = grid(100, 30, start=0)
    samples = np.r_[SONG[: 21 * RATE], np.zeros(gap * RATE), signals.song(truth, 30)]
    assert bars_in(listen(samples), 21 + gap + truth[20])[:5] == [6, 7, 8, 1, 2]


@given(st.lists(st.integers(0, 3) | st.none(), max_size=60))
def test_no_recount_takes_a_bar_back(recounts):
    phrase, flywheel, bars = allocate(Phrase), allocate(Flywheel), []
    phrase.length, flywheel.meter, flywheel.period = 64, 4, 0.5
    for place in recounts:
        flywheel.last_beat += flywheel.period
        flywheel.place = (flywheel.place + 1) % 4 if place is None else place
        count_bars(phrase, flywheel)
        bars.append(int(phrase.bar))
    assert bars == sorted(bars)
    assert -0.4 <= len(recounts) / 4 - phrase.bar < 1.35  # up to 3 beats into a bar, less a pickup
