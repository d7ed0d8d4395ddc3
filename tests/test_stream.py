"""The live analyzer's promises: notice, causality, states, bands, and what it accepts."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from harness import signals
from harness.signals import RATE, errors, grid, mix
from stratum_live import BandOnset, State, StratumError, StreamAnalyzer
from stratum_live.options import limits
from tests.listening import assert_on, beats_in, listen, states_in, times_in

TRUTH = grid(124, 20)
SONG = signals.song(TRUTH, 20)
KICK = signals.kick()


@pytest.mark.parametrize("lead", [0, 0.05, 0.3, 1.0])
def test_each_beat_comes_at_least_its_lead_early(lead):
    analyzer, events = StreamAnalyzer(RATE, lead=lead), []
    for start in range(0, len(SONG), 256):
        events += (new := analyzer.process(SONG[start : start + 256]))
        assert all(beat.time - (start + 256) / RATE >= lead for beat in beats_in(new))
    assert_on(events, TRUTH, 7, within=0.005)


@given(st.integers(0, len(SONG)))
def test_cutting_the_input_short_never_changes_what_was_returned(length):
    early = listen(SONG[:length])
    assert early == listen(SONG)[: len(early)]


@pytest.mark.parametrize(
    "option",
    [{"tempogram": kind} for kind in limits.TEMPOGRAMS]
    + [{"novelty": kind} for kind in limits.NOVELTIES]
    + [{"jump_back": kind} for kind in limits.JUMP_BACKS],
    ids=str,
)
@pytest.mark.parametrize("method", limits.METHODS)
def test_every_selectable_part_tracks_a_plain_beat(option, method):
    samples = mix(20, (signals.kick(), TRUTH), (signals.snare(), TRUTH))
    assert_on(listen(samples, method=method, **option), TRUTH, 10)


@pytest.mark.parametrize(
    ("dtype", "scale", "zero"), [("i2", 2**14, 0), ("i4", 2**30, 0), ("u1", 64, 128)]
)
def test_integer_pcm_is_tracked(dtype, scale, zero):
    assert_on(listen((SONG * scale + zero).astype(dtype)), TRUTH, 6)


@pytest.mark.parametrize(("gain", "offset"), [(0.01, 0), (1000, 0), (0.3, 0.5)])
def test_level_and_offset_do_not_matter(gain, offset):
    assert_on(listen(SONG * gain + offset), TRUTH, 6, within=0.005)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"sample_rate": 0}, "sample_rate"),
        ({"sample_rate": "48000"}, "sample_rate"),
        ({"lead": -1}, "lead"),
        ({"lead": float("nan")}, "lead"),
        ({"min_bpm": 20}, "min_bpm"),
        ({"min_bpm": 140, "max_bpm": 100}, "below max_bpm"),
        ({"method": "magic"}, "network, signal"),
    ],
)
def test_a_bad_setting_is_refused_by_name(options, cause):
    with pytest.raises(StratumError, match=cause):
        StreamAnalyzer(**{"sample_rate": RATE} | options)


@pytest.mark.parametrize("block", [np.zeros((2, 3, 4)), np.zeros((2, 1000)), ["a"], [[1], [1, 2]]])
def test_a_bad_block_is_refused_and_takes_no_time(block):
    analyzer = StreamAnalyzer(RATE)
    with pytest.raises(StratumError, match="samples must"):
        analyzer.process(block)
    assert analyzer.time == 0


@pytest.mark.parametrize("bars", [2, limits.COAST_BARS])
def test_it_coasts_for_the_bars_set_and_then_stops(bars):
    events = listen(np.r_[SONG, np.zeros(70 * RATE)], coast_bars=bars)
    assert states_in(events) == [State.LISTENING, State.LOCKED, State.COASTING, State.NO_SIGNAL]
    coasted = beats_in(events, 20)
    assert 4 * bars <= len(coasted) <= 4 * bars + 4
    assert np.abs(errors([beat.time for beat in coasted], grid(124, 90))).max() < 0.01
    assert set(np.diff([beat.beat_in_bar for beat in coasted]) % 4) == {1}


def test_a_new_song_after_a_pause_takes_over_from_the_coasting_clock():
    truth = grid(100, 50, start=26.1)
    events = listen(np.r_[SONG, signals.song(truth, 50)[20 * RATE :]])
    assert_on(events, truth, 31)


def test_lost_audio_and_a_new_sample_rate_keep_the_phase():
    truth = grid(124, 40)
    analyzer, later = StreamAnalyzer(RATE), signals.song(truth, 40, 48000)
    events = analyzer.process(SONG[:-100]) + analyzer.skip(3 * RATE + 100)
    analyzer.set_sample_rate(48000)
    assert analyzer.time == pytest.approx(23, abs=1e-4)
    assert_on(events + analyzer.process(later[23 * 48000 :]), truth, 6, within=0.005)


def test_the_tempo_of_sequenced_music_stays_put():
    beats = beats_in(listen(signals.song(grid(126.5, 180), 180) + signals.noise(180, 0.01)), 20)
    assert np.ptp([beat.bpm for beat in beats]) <= 0.03
    assert beats[-1].bpm == pytest.approx(126.5, abs=0.03)


def test_each_band_has_its_own_onsets_and_level():
    lows, highs = TRUTH[::2], TRUTH[1::2]
    samples = mix(20, (signals.kick(), lows), (signals.hat(), highs))
    analyzer, cut = StreamAnalyzer(RATE), round((lows[-1] + 0.06) * RATE)
    onsets = [event for event in analyzer.process(samples[:cut]) if isinstance(event, BandOnset)]
    assert [o.time for o in onsets if o.band == "low"] == pytest.approx(lows, abs=0.025)
    assert np.abs(errors(highs[:-1], [o.time for o in onsets if o.band == "high"])).max() < 0.025
    assert analyzer.levels.low > 0.6 > 0.2 > analyzer.levels.high


def test_the_input_level_is_in_dbfs():
    analyzer = StreamAnalyzer(RATE)
    analyzer.process(0.1 * np.sin(np.arange(2 * RATE) * 0.2))
    assert analyzer.levels.input_db == pytest.approx(-23, abs=0.1)


@given(st.integers(0, 1000), st.floats(0, 0.5))
def test_beats_are_well_formed_whatever_is_played(seed, lead):
    rng = np.random.default_rng(seed)
    beats = np.cumsum(np.repeat(rng.uniform(0.25, 1.1, 12), rng.integers(1, 12, 12)))
    events = listen(mix(20, (KICK, beats)) + signals.noise(20, 0.01, seed), lead=lead)
    assert np.all(np.diff(times_in(events)) > 0.08)
    for beat in beats_in(events):
        assert 1 <= beat.beat_in_bar <= beat.beats_per_bar
        # The range bounds the search. Music just outside it is given its true tempo.
        assert limits.MIN_BPM / 1.052 <= beat.bpm <= limits.MAX_BPM * 1.052
        assert 0 <= beat.confidence <= 1
