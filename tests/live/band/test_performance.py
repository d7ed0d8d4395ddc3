"""A band plays armed songs to a whole show. The truth is where the synthesised band plays."""

import numpy as np
import pytest
from scipy.signal import fftconvolve

from harness import band, signals
from harness.replay import replay
from harness.signals import RATE
from stratum_live.io.outputs.midi_clock import START, STOP, TICK

OUTPUTS = {"midi": "Sequencer", "link": True, "osc": "9000"}


def play(samples, presses="0 song 1", outputs=OUTPUTS, **song):
    return replay(samples, presses, song=[{"name": "Opener", **song}], **outputs)


def assert_played(trace, take, quarters=None, within=0.07):
    """One Start, on the first downbeat; then every bar line in time, and no Stop in the song."""
    assert len(trace.times(START)) == 1
    bars = trace.bar_lines(quarters or take.meter)[: len(take.downbeats) - 1]
    assert bars[0] == pytest.approx(take.beats[0], abs=0.035)
    assert bars == pytest.approx(take.downbeats[:-1], abs=within)
    assert np.concatenate(trace.moves(take.beats[0], take.beats[-2])).tolist() == []


def link_transport(trace):
    return [(line["is_playing"], line["at"]) for line in trace.lines if "is_playing" in line]


def in_a_hall(samples, seconds=1.6):
    """The reverberation is as loud as the direct sound."""
    t = np.arange(round(seconds * RATE)) / RATE
    tail = np.random.default_rng(0).normal(size=len(t)) * 10 ** (-3 * t / seconds) * (t > 0.015)
    return 0.6 * (samples + fftconvolve(samples, tail / np.linalg.norm(tail))[: len(samples)])


def tuning(seconds):
    """A string that is plucked again and again, evenly."""
    pluck = signals.chord((45,), 0.55, decay=1.0)
    return signals.mix(seconds, (pluck, np.arange(0.3, seconds - 0.6, 0.55)))


@pytest.mark.parametrize(("bpm", "seed"), [(76, 0), (96, 1), (128, 2), (176, 3)])
def test_a_song_starts_on_the_count_runs_through_a_stop_and_ends(bpm, seed):
    bar = 240 / bpm
    take = band.take(bpm, 12, drift=0.01, count_bars=1, stop=6, seed=seed, tail=4 * bar)
    trace = play(take.samples, bpm=round(1.04 * bpm))
    # A band that drifts through its stop comes back early or late, and is caught up with.
    assert_played(trace, take, within=0.15)
    assert trace.bar_lines()[10:12] == pytest.approx(take.downbeats[10:12], abs=0.04)
    (stop,) = trace.times(STOP)
    assert 2.7 * bar < stop - take.beats[-1] < 3.6 * bar + 0.5
    (started, start), (is_playing, end) = link_transport(trace)
    assert (started, is_playing) == (True, False)
    assert (start, end) == (pytest.approx(take.beats[0], abs=0.04), pytest.approx(stop, abs=0.1))
    assert trace.link_at(take.downbeats[:-1] + 30 / bpm)[0] % 4 == pytest.approx(0.5, abs=0.2)
    times, places = trace.osc("/stratum/beat")
    assert (times[0], places[:5]) == (pytest.approx(take.beats[0], abs=0.035), [1, 2, 3, 4, 1])


@pytest.mark.parametrize(
    ("meter", "beats", "parts", "quarters", "bpm"),
    [
        ("2/4", 2, 2, 2, 104),
        ("3/4", 3, 2, 3, 132),
        ("5/4", 5, 2, 5, 150),
        ("7/4", 7, 2, 7, 140),
        ("6/8", 2, 3, 3, 62),
        ("12/8", 4, 3, 6, 72),
    ],
)
def test_lamps_count_the_beats_of_a_meter_and_a_sequencer_its_quarters(
    meter, beats, parts, quarters, bpm
):
    take = band.take(bpm, 8, meter=beats, parts=parts, count_bars=1)
    trace = play(take.samples, bpm=bpm, meter=meter)
    assert_played(trace, take, quarters)
    assert trace.osc("/stratum/beat")[1][: 8 * beats] == list(range(1, beats + 1)) * 8
    link_beats, link_bpm = trace.link_at(take.downbeats[1:-1] + 0.1)
    assert link_bpm == pytest.approx(bpm * quarters / beats, rel=0.05)
    assert (link_beats % quarters).max() < 0.5


def counted(take, places, sound="sticks"):
    """Clicks at those numbers of beats from the take's first downbeat."""
    times = take.beats[0] + np.array(places) * np.diff(take.beats[:2])
    clicks = signals.mix(len(take.samples) / RATE, (0.6 * band.drums()[sound], times))
    return take.samples + clicks


@pytest.mark.parametrize(
    ("places", "song"),
    [
        (np.arange(-4, 0, 0.5), {"bpm": 100}),
        ([-8, -6, -4, -3, -2, -1], {"bpm": 100}),
        ([-8, -6, -4, -3, -2, -1], {}),
        ([-8, -6, -4, -2], {"bpm": 100}),
        (range(-8, 0), {"count_in": 2}),
        (range(-4, 0), {}),
    ],
    ids=["eighths", "halves and beats", "the same with no tempo", "halves", "two bars", "no tempo"],
)
@pytest.mark.parametrize("sound", ["sticks", "hat"])
def test_other_ways_to_count(places, song, sound):
    take = band.take(100, 5).after(6)
    assert_played(play(counted(take, places, sound), **song), take)


@pytest.mark.parametrize("song", [{"bpm": 58}, {}])
def test_six_eight_may_be_counted_in_eighths(song):
    take = band.take(58, 5, meter=2, parts=3).after(3)
    assert_played(play(counted(take, np.arange(-6, 0) / 3), meter="6/8", **song), take, 3)


def test_a_second_bar_of_counting_takes_the_start_back():
    take = band.take(110, 6, count_bars=2)
    trace = play(take.samples, bpm=110)
    early, start = trace.song_starts()
    assert trace.times(STOP)[0] - early < 0.2
    assert start == pytest.approx(take.beats[0], abs=0.035)
    assert trace.bar_lines()[1:7] == pytest.approx(take.downbeats[:-1], abs=0.05)


@pytest.mark.parametrize("bpm", [100, 170])
def test_a_count_that_is_cut_short_starts_just_after_the_bands_first_hit(bpm):
    take = band.take(bpm, 5, scatter=0.002).after(3)
    bars = play(counted(take, [-3, -2, -1]), bpm=bpm).bar_lines()
    assert 0 < bars[0] - take.beats[0] < 0.07
    assert bars[1:5] == pytest.approx(take.downbeats[1:5], abs=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_a_count_is_heard_through_a_halls_reverberation(seed):
    take = band.take(84 + 30 * seed, 6, count_bars=1, seed=seed)
    assert_played(play(in_a_hall(take.samples), bpm=84 + 30 * seed), take)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("song", [{"bpm": 110}, {}, {"bpm": 110, "meter": "3/4"}])
def test_applause_talk_tuning_and_stray_hits_start_nothing(song, seed):
    hits = signals.mix(6, (signals.snare(), [0.5, 2.2, 2.75]), (signals.kick(), [3.3, 3.85, 5.1]))
    before = np.r_[
        0.05 * signals.applause(5, people=(40, 8, 3)[seed], seed=seed),
        0.05 * signals.talk(8, seed),
        tuning(4),
        hits,
    ]
    take = band.take(110, 4, meter=3 if "meter" in song else 4, count_bars=1).after(
        len(before) / RATE
    )
    samples = take.samples + np.resize(
        np.r_[before, np.zeros(len(take.samples))], len(take.samples)
    )
    trace = play(samples, **song)
    assert_played(trace, take)
    assert trace.osc("/stratum/beat")[0][0] > take.count[-1]


def test_a_count_is_heard_over_the_last_of_the_applause():
    take = band.take(120, 4, count_bars=1).after(2)
    applause = 0.006 * signals.applause(len(take.samples) / RATE)
    assert_played(play(take.samples + applause, bpm=120), take)


def test_taps_count_it_in_with_no_set_list():
    take = band.take(92, 6).after(4)
    taps = take.beats[0] - np.arange(4, 0, -1) * 60 / 92 + [0.01, -0.012, 0.008, 0]
    trace = replay(
        take.samples, "\n".join(["0 arm", "0.4 tap", *(f"{n} tap" for n in taps)]), **OUTPUTS
    )
    assert_played(trace, take)


def test_with_no_count_it_joins_on_a_downbeat():
    take = band.take(120, 10, tail=8).after(1)
    trace = play(take.samples, bpm=120)
    (start,) = trace.song_starts()
    assert np.abs(take.downbeats[1:4] - start).min() < 0.04
    assert link_transport(trace)[0] == (True, pytest.approx(start, abs=0.04))
    assert trace.times(STOP)[-1] < take.beats[-1] + 7.5


@pytest.mark.parametrize(("meter", "beats", "quarters"), [("4/4", 4, 4), ("6/8", 2, 3)])
def test_a_song_ends_exactly_at_its_bars_though_the_band_plays_on(meter, beats, quarters):
    take = band.take(80, 12, meter=beats, parts=3 if beats == 2 else 2, count_bars=1)
    trace = play(take.samples, bpm=80, meter=meter, bars=6)
    assert trace.played().shape[1] == 6 * quarters * 24
    assert trace.transport() == ["start", "stop"]
    assert len(trace.osc("/stratum/beat")[0]) == 6 * beats
    assert link_transport(trace)[1] == (False, pytest.approx(take.downbeats[6], abs=0.04))


def test_a_count_that_no_music_follows_is_armed_again():
    take = band.take(120, 4, count_bars=1).after(14)
    false_count = signals.mix(len(take.samples) / RATE, (band.drums()["sticks"], [1, 1.5, 2, 2.5]))
    starts = play(take.samples + false_count, bpm=120).song_starts()
    assert starts == pytest.approx([3, take.beats[0]], abs=0.035)


def test_choosing_a_song_stops_the_last_at_once_and_a_delay_pedal_never_notices():
    first = band.take(100, 5, count_bars=1)
    second = band.take(140, 5, count_bars=1, meter=3).after(first.beats[-1] + 3)
    songs = [{"name": "A", "bpm": 100}, {"name": "B", "bpm": 140, "meter": "3/4"}]
    samples, presses = band.together(first, second), "0 next_song\n14 next_song"
    trace = replay(samples, presses, song=songs, midi="Sequencer")
    assert trace.song_starts() == pytest.approx([first.beats[0], second.beats[0]], abs=0.035)
    assert 14 <= trace.times(STOP)[0] < 14.15
    pedal = replay(samples, presses, song=songs, midi="Delay,transport=off")
    ticks = pedal.times(TICK)
    assert pedal.messages() == []
    assert np.diff(ticks[(ticks > 14.6) & (ticks < second.count[-1])]) == pytest.approx(
        0.025, rel=0.02
    )
    assert np.diff(ticks[ticks > second.beats[4]]) == pytest.approx(60 / 140 / 24, rel=0.06)


def test_after_the_ending_the_show_is_as_it_was():
    first = band.take(132, 4, count_bars=1, meter=3)
    second = band.take(90, 8).after(first.beats[-1] + 8)
    statuses = []
    actions = [(at, lambda show: statuses.append(show.status)) for at in (0.3, 5, second.beats[-2])]
    replay(
        band.together(first, second),
        "0 song 1",
        song=[{"name": "A", "bpm": 132, "meter": "3/4"}],
        actions=actions,
    )
    assert [(n.is_armed, n.song, n.overrides) for n in statuses] == [
        (True, "A", ()),
        *[(False, "A", ())] * 2,
    ]
    assert (statuses[2].tempo_range, round(statuses[2].bpm)) == ((55, 215), 90)


def test_hold_while_armed_is_refused_and_the_count_still_starts_the_song():
    take = band.take(120, 8, count_bars=1)
    assert_played(play(take.samples, "0 song 1\n0.2 hold"), take)


def test_relearn_leaves_an_armed_song():
    trace = play(band.take(120, 6).samples, "0 song 1\n0.2 relearn", bpm=70, meter="3/4")
    assert trace.osc("/stratum/bpm")[1][-1] == pytest.approx(120, abs=1)
    assert max(trace.osc("/stratum/beat")[1]) == 4


@pytest.mark.parametrize("beats", range(2, 8))
def test_the_meter_control_fixes_the_bar_whatever_is_heard(beats):
    trace = replay(band.take(120, 14).samples, f"0 meter {beats}\n18 meter 0", osc="9000")
    times, places = map(np.array, trace.osc("/stratum/beat"))
    assert set(places[times < 18]) == set(range(1, beats + 1))
    assert places[-8:].max() == 4


def test_a_sequencer_takes_the_operators_meter_at_once():
    take = band.take(120, 20)
    trace = replay(take.samples, "30.6 meter 3", osc="9000", midi="Sequencer")
    downbeats, _ = trace.osc("/stratum/bar")
    assert np.abs(signals.errors(downbeats[downbeats > 33][:2], trace.bar_lines(3))).max() < 0.05


def test_a_fixed_meter_still_finds_its_downbeat():
    take = band.take(140, 14, meter=3)
    times, places = map(
        np.array, replay(take.samples, "0 meter 3", osc="9000").osc("/stratum/beat")
    )
    assert np.abs(signals.errors(take.downbeats[6:-1], times[places == 1])).max() < 0.05
