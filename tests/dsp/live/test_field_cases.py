"""What goes wrong for the users of live beat trackers, each with a signal that shows it."""

import numpy as np
import pytest
from scipy import signal

from harness import signals
from harness.signals import RATE, errors, grid, kick, mix, subdivide
from stratum_live import State, StreamAnalyzer
from tests.listening import assert_on, beats_in, listen, states_in, times_in

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("method", ["network", "signal"])
@pytest.mark.parametrize("bpm", [97.5, 120, 124, 127.3, 133, 143])
def test_tempo_of_clicks_is_exact_and_is_that_of_the_beats(bpm, method):
    beats = beats_in(listen(mix(60, (signals.click(), grid(bpm, 60))), method=method), 20, 59.5)
    tempi = np.array([beat.bpm for beat in beats])
    assert np.abs(tempi - bpm).max() < 0.05
    assert np.abs(60 / np.diff([beat.time for beat in beats]) - tempi[1:]).max() < 0.05


@pytest.mark.parametrize("rate", [8000, 16000, 32000, 44100, 48000, 96000, 192000])
def test_every_sample_rate_gives_the_same_beats(rate):
    truth = grid(126, 20)
    wanted = beats_in(listen(signals.song(truth, 20)), 6, 19.5)
    found = beats_in(listen(signals.song(truth, 20, rate), rate), 6, 19.5)
    assert [beat.time for beat in found] == pytest.approx([beat.time for beat in wanted], abs=0.005)
    assert found[-1].bpm == pytest.approx(126, abs=0.05)


@pytest.mark.parametrize("size", [1, 64, 4096, None])
def test_block_sizes_change_nothing(size):
    samples = signals.song(grid(128, 8), 8)
    sizes = np.random.default_rng(0).integers(0, 3000, 200)
    cuts = np.cumsum(sizes) if size is None else np.arange(size, len(samples), size)
    analyzer = StreamAnalyzer(RATE)
    events = [event for block in np.split(samples, cuts) for event in analyzer.process(block)]
    assert len(beats_in(events)) > 8
    assert events == listen(samples) == listen(samples)


@pytest.mark.parametrize("method", ["network", "signal"])
@pytest.mark.parametrize(("bpm", "rate"), [(100, 22050), (120, 48000), (131.7, 44100)])
def test_beats_land_on_the_kicks(bpm, rate, method):
    truth = grid(bpm, 30, start=0.337)
    events = listen(mix(30, (kick(rate), truth), rate=rate), rate, method=method)
    assert_on(events, truth, 8, within=0.005)
    assert abs(errors(times_in(events, 8, 29), truth).mean()) < 0.002


@pytest.mark.parametrize("bpm", [100, 128, 140])
@pytest.mark.parametrize("level", [0.003, 0.1])
def test_noise_gives_no_beat_and_the_drums_after_it_lock_fast(bpm, level):
    analyzer, truth = StreamAnalyzer(RATE), grid(bpm, 20, start=8)
    assert beats_in(analyzer.process(signals.noise(8, level))) == []
    assert (analyzer.bpm, analyzer.state) == (None, State.LISTENING)
    assert_on(analyzer.process(signals.four_on_the_floor(truth, 20)[8 * RATE :]), truth, 12)


@pytest.mark.parametrize("bpm", [128, 140, 150])
@pytest.mark.parametrize("loudness", [2, 4])
def test_a_stab_every_three_eighths_does_not_take_the_tempo(bpm, loudness):
    truth = grid(bpm, 40)
    stab = loudness * signals.chord((57, 60, 64), 0.2, decay=0.08)
    assert_on(listen(mix(40, (kick(), truth), (stab, subdivide(truth, 2)[::3]))), truth, 10)


@pytest.mark.parametrize("bpm", [72, 80, 90])
def test_hats_that_enter_do_not_double_the_tempo(bpm):
    truth = grid(bpm, 70)
    hats = subdivide(truth, 2)
    samples = signals.backbeat(truth, 70, hats=False) + mix(
        70, (3 * signals.hat(), hats[hats > 30])
    )
    assert_on(listen(samples), truth, 10)


@pytest.mark.parametrize("bpm", [120, 126, 138])
@pytest.mark.parametrize("with_chords", [False, True])
def test_the_phase_stays_on_the_kick_under_a_louder_open_hat(bpm, with_chords):
    truth, hat = grid(bpm, 50), signals.hat(decay=0.06)
    hat *= 2 * np.abs(kick()).max() / np.abs(hat).max()
    samples = mix(50, (kick(), np.delete(truth, np.s_[48:64])), (hat, subdivide(truth, 2)[1::2]))
    assert_on(listen(samples + with_chords * signals.harmony(truth, 50)), truth, 8)


@pytest.mark.parametrize(("bpm", "sweep"), [(128, (8, 2)), (122, (8, 2)), (140, (2, 6))])
def test_the_clock_coasts_through_a_breakdown(bpm, sweep):
    truth = 0.25 + np.arange(160) * 60 / bpm
    seconds, pad = truth[-1] + 0.2, signals.tremolo_pad(truth[128] - truth[64], *sweep)
    samples = signals.song(truth, seconds)
    samples[round(truth[64] * RATE) : round(truth[128] * RATE)] = 0
    events = listen(samples + mix(seconds, (pad, [truth[64]])))
    assert_on(events, truth, 8, within=0.07)
    assert_on(events, truth, truth[72])
    assert states_in(events)[-3:] == [State.LOCKED, State.COASTING, State.LOCKED]
    places = [beat.beat_in_bar for beat in beats_in(events, truth[48] - 0.1, seconds)]
    assert places == [1, 2, 3, 4] * 28


@pytest.mark.parametrize(
    ("before", "after", "seconds"),
    # At 128 BPM these kicks are dotted eighths of the old beat, which is how a fill sounds.
    [(120, 140, 5), (140, 100, 5), (128, 122, 5), (96, 124, 5), (96, 128, 11)],
)
def test_a_hard_cut_is_followed_within_seconds(before, after, seconds):
    truth = grid(after, 50, start=30.1)
    first = signals.four_on_the_floor(grid(before, 30), 30)
    samples = np.r_[first, signals.four_on_the_floor(truth, 50)[30 * RATE :]]
    assert_on(listen(samples), truth, 30 + seconds)


@pytest.mark.parametrize(("bpm", "change"), [(120, 1.08), (135, 0.92)])
def test_no_beat_of_a_ramp_is_missed(bpm, change):
    t = np.arange(0, 60, 0.001)
    count = np.cumsum(np.interp(t, [15, 45], [bpm, bpm * change])) / 60_000
    truth = np.interp(np.arange(0.5, count[-1] - 0.5), count, t)
    assert_on(listen(signals.four_on_the_floor(truth, 60)), truth, 8)


@pytest.mark.parametrize("bpm", [100, 124, 140])
@pytest.mark.parametrize("with_chords", [False, True])
def test_a_snare_roll_keeps_the_count_or_mends_it(bpm, with_chords):
    truth = 0.25 + np.arange(81) * 60 / bpm
    seconds, roll = truth[-1], subdivide(truth[44:49], 4)
    samples = signals.backbeat(truth, seconds) + with_chords * signals.harmony(truth, seconds)
    samples[round(truth[44] * RATE) : round(truth[48] * RATE)] = 0
    events = listen(samples + mix(seconds, (signals.snare(), roll)))
    assert_on(events, truth[:-1], truth[32])
    places = [beat.beat_in_bar for beat in beats_in(events, truth[32] - 0.1)]
    before, after = places[:13], places[20:]
    assert set(np.diff(before) % 4) == set(np.diff(after) % 4) == {1}
    # A loop of two beats has no bar line until the roll marks one.
    assert after[0] in (before[0], 1)
    if with_chords or before[0] == 1:
        assert places == [1 + beat % 4 for beat in range(len(places))]


@pytest.mark.parametrize(
    ("play", "bpm", "limits"),
    [
        (signals.backbeat, 75, (60, 100)),
        (signals.backbeat, 48, (40, 70)),
        (signals.drum_and_bass, 174, (150, 190)),
        (signals.four_on_the_floor, 232, (160, 240)),
    ],
)
def test_a_tempo_range_settles_the_octave(play, bpm, limits):
    truth = grid(bpm, 40)
    events = listen(play(truth, 40), min_bpm=limits[0], max_bpm=limits[1])
    assert_on(events, truth, 15)
    assert beats_in(events)[-1].bpm == pytest.approx(bpm, abs=0.1)


def test_zeros_are_no_signal():
    analyzer = StreamAnalyzer(RATE)
    assert analyzer.process(np.zeros(10 * RATE)) == []
    assert (analyzer.state, analyzer.bpm, analyzer.key) == (State.NO_SIGNAL, None, None)


@pytest.mark.parametrize("gains", [(1, -1), (-1, 0.9), (0, 0, 1, 0, 0, 0, 0, 0), (0, 1, -1, 0)])
def test_inverted_and_silent_channels_do_not_hide_the_beat(gains):
    truth = grid(124, 15)
    assert_on(listen(np.outer(signals.song(truth, 15), gains)), truth, 6)


@pytest.mark.parametrize("poison", [np.nan, np.inf, -np.inf, 1e30])
def test_tracking_goes_on_after_samples_that_are_not_numbers(poison):
    truth = grid(124, 25)
    samples = signals.song(truth, 25)
    samples[10 * RATE : 10 * RATE + 512] = poison
    assert_on(listen(samples), truth, 6)


@pytest.mark.parametrize("method", ["network", "signal"])
@pytest.mark.parametrize(
    "sound",
    [
        lambda: signals.noise(60),
        lambda: signals.hum(60, 50),
        lambda: signals.hum(60, 60),
        lambda: signals.crowd(60),
        lambda: signals.chord((57, 61, 64), 30),
    ],
    ids=["hiss", "hum50", "hum60", "crowd", "chord"],
)
def test_no_beats_come_from_beatless_sound(sound, method):
    assert beats_in(listen(sound(), method=method)) == []


@pytest.mark.parametrize("bpm", [100, 140])
def test_a_waltz_is_counted_in_three(bpm):
    truth = grid(bpm, 30)
    beats = beats_in(listen(signals.waltz(truth, 30)), 15, 29)
    assert {beat.beats_per_bar for beat in beats} == {3}
    ones = [beat.time for beat in beats if beat.beat_in_bar == 1]
    assert np.abs(errors(ones, truth[::3])).max() < 0.03


@pytest.mark.parametrize("method", ["network", "signal"])
@pytest.mark.parametrize("seed", range(6))
def test_an_idle_line_gives_no_beats(seed, method):
    assert beats_in(listen(signals.idle_line(15, (50, 60)[seed % 2], seed), method=method)) == []


@pytest.mark.parametrize("pole", [0, 0.9, 0.99])
@pytest.mark.parametrize("seed", range(4))
def test_no_colour_of_noise_opens_the_plain_gate(pole, seed):
    rumble = signal.lfilter([1], [1, -pole], signals.noise(30, 0.01, seed))
    assert beats_in(listen(rumble, method="signal")) == []


@pytest.mark.parametrize("seed", range(3))
def test_a_voice_far_over_the_music_does_not_take_the_beat(seed):
    truth = grid(118 + 9 * seed, 45)
    samples, under = signals.song(truth, 45), np.s_[20 * RATE : 40 * RATE]
    samples[under] = samples[under] / 4 + samples.std() * signals.talk(20, seed)
    assert_on(listen(samples), truth, 10, within=0.07)


@pytest.mark.parametrize("bpm", [105, 128])
@pytest.mark.parametrize("lacking", [1, 2])
def test_the_count_recovers_from_a_short_bar(bpm, lacking):
    truth = grid(bpm, 60)
    samples = signals.song(truth, 60)
    start, end = round(truth[48 - lacking] * RATE), round(truth[48] * RATE)
    bars = truth[48::4] - (end - start) / RATE
    beats = beats_in(listen(np.r_[samples[:start], samples[end:]]), bars[6] - 0.1, bars[-1] + 0.1)
    assert [b.time for b in beats if b.beat_in_bar == 1] == pytest.approx(bars[6:], abs=0.03)


@pytest.mark.parametrize("bpm", [100, 128])
def test_music_that_resumes_between_our_beats_is_followed_within_five_seconds(bpm):
    truth, pause = grid(bpm, 40), round(90 / bpm * RATE)
    samples, cut = signals.song(truth, 40), round(truth[32] * RATE)
    later = truth + pause / RATE
    assert_on(listen(np.r_[samples[:cut], np.zeros(pause), samples[cut:]]), later, later[32] + 5)


@pytest.mark.parametrize("seed", range(4))
def test_talk_gives_no_beats(seed):
    assert beats_in(listen(0.05 * signals.talk(20, seed))) == []


@pytest.mark.parametrize("after", [118, 122, 134, 140])
def test_after_a_cut_the_tempo_reported_is_that_of_the_beats(after):
    first, second = signals.song(grid(128, 15), 15), signals.song(grid(after, 15, start=0), 15)
    beats = beats_in(listen(np.r_[first, second]), 15)
    runs = np.lib.stride_tricks.sliding_window_view(np.diff([beat.time for beat in beats]), 4)
    steady = np.ptp(runs, axis=1) < 0.015
    tempi = np.array([beat.bpm for beat in beats[4:]])
    assert steady.sum() > 15
    assert tempi[steady] == pytest.approx(60 / runs.mean(axis=1)[steady], rel=0.02)


@pytest.mark.parametrize("bpm", [96, 170.67])
def test_a_long_exact_song_still_gives_way_to_one_at_a_related_tempo(bpm):
    first, second = signals.grid(128, 70), signals.grid(bpm, 25)
    samples = np.r_[signals.song(first, 70), signals.song(second, 25)]
    assert_on(listen(samples), 70 + second, 78)


@pytest.mark.parametrize("seed", range(4))
def test_a_loose_passage_does_not_move_the_tempo_reported(seed):
    truth = grid(124, 60)
    truth[90:106] += 0.012 * np.sin(np.pi * np.arange(16) / 16) * (-1) ** seed
    truth[90:106] += np.random.default_rng(seed).normal(0, 0.006, 16)
    tempi = [beat.bpm for beat in beats_in(listen(signals.song(truth, 60)), 30, 59)]
    assert tempi == pytest.approx([124] * len(tempi), abs=0.05)


@pytest.mark.parametrize("change", [0.99, 0.997, 1.003, 1.02])
def test_the_tempo_reported_follows_a_pitch_fader_within_six_bars(change):
    before = grid(126, 40)
    truth = np.r_[before, before[-1] + np.arange(1, 60) * 60 / (126 * change)]
    beats = beats_in(listen(signals.song(truth, 66)), truth[len(before) + 24], 65)
    assert [beat.bpm for beat in beats] == pytest.approx([126 * change] * len(beats), abs=0.05)


@pytest.mark.parametrize("bpm", [74, 80, 86])
def test_music_that_returns_after_a_stop_keeps_its_level(bpm):
    truth = grid(bpm, 45)
    samples = signals.backbeat(truth, 45, hats=False) + signals.harmony(truth, 45)
    samples[round(truth[32] * RATE) : round(truth[44] * RATE)] = 0
    double_time = signals.backbeat(subdivide(truth[40:45], 2)[:-1], 45)
    assert_on(listen(samples + double_time), truth, 15)
