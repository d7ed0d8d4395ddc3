"""What a sequencer and a Link peer get from audio, through a whole show."""

import numpy as np
import pytest

from harness import band, signals
from harness.replay import replay
from stratum_live.io.outputs.midi_clock import CONTINUE, START, STOP, TICK

BOTH = {"midi": "Sequencer", "link": True}


def interruptions(trace, beats):
    return np.concatenate(trace.moves(beats[0], beats[-1])).tolist()


@pytest.mark.parametrize(("bpm", "seed"), [(92, 0), (124, 1), (150, 2)])
def test_a_drifting_band_is_followed_by_tempo_alone(bpm, seed):
    take = band.take(bpm, 24, drift=0.03, seed=seed)
    trace, beats = replay(take.samples, **BOTH), take.beats[16:-1]
    assert interruptions(trace, beats) == []
    for error, step in zip(trace.errors(beats), trace.tempo_steps(beats), strict=True):
        assert np.median(np.abs(error)) < 0.016
        assert np.percentile(np.abs(error), 95) < 0.04
        assert np.percentile(np.abs(step), 95) < 0.035
    assert np.abs(signals.errors(take.downbeats[4:-1], trace.bar_lines())).max() < 0.06


def test_a_band_that_plays_to_a_click_gets_a_steadier_clock_than_its_beats():
    take = band.take(110, 24, scatter=0.012)
    trace, beats = replay(take.samples, osc="9000", **BOTH), take.beats[32:-1]
    sent, _ = trace.osc("/stratum/beat")
    for error in trace.errors(beats):
        assert np.std(error) < np.std(signals.errors(beats, sent))
    assert np.abs(trace.tempo_steps(beats)[0]).max() < 0.01


@pytest.mark.parametrize("drift", [0, 0.03])
def test_smooth_limits_the_change_of_tempo(drift):
    take = band.take(104, 20, drift=drift, scatter=0.012, seed=3)
    trace = replay(take.samples, midi="Sequencer,follow=smooth", link="follow=smooth")
    for step in trace.tempo_steps(take.beats[16:-1]):
        assert np.abs(step).max() < 0.007
    assert interruptions(trace, take.beats[16:-1]) == []


def test_on_sequenced_music_both_clocks_stand_still():
    beats = signals.grid(126, 50)
    trace = replay(signals.song(beats, 50), **BOTH)
    ticks = trace.times(TICK)
    assert 60 / 24 / np.diff(ticks[ticks > beats[32]]) == pytest.approx(126, rel=3e-4)
    assert trace.link_at(beats[32:])[1] == pytest.approx(126, rel=3e-4)
    assert np.abs(trace.errors(beats[32:-1])).max() < 0.002


def test_a_cut_relocates_once_and_is_logged():
    before, after = signals.grid(128, 20.2), signals.grid(140, 20)
    trace = replay(np.r_[signals.song(before, 20.2), signals.song(after, 20)], **BOTH)
    downbeats = 20.2 + after[::4]
    assert np.abs(signals.errors(downbeats[4:-1], trace.bar_lines())).max() < 0.01
    assert np.count_nonzero(trace.times(CONTINUE) > 20) == 1
    words = [words for time, _, words in trace.log if time > 20]
    for entry in ("MIDI Sequencer relocated to bar", "Link jumped by", "from 128.0 to 1"):
        assert any(each.startswith(entry) for each in words), words


@pytest.mark.parametrize(
    ("first_bpm", "second_bpm", "gap"), [(120, 120, 12), (100, 132, 12), (140, 96, 5)]
)
def test_a_second_song_is_started_from_its_top(first_bpm, second_bpm, gap):
    first = band.take(first_bpm, 10)
    second = band.take(second_bpm, 12, seed=1).after(first.beats[-1] + gap - 0.5)
    trace = replay(band.together(first, second), midi="Sequencer")
    _, start = trace.song_starts()
    # It joins while the tracker is still finding the new tempo.
    assert np.abs(second.downbeats[:5] - start).min() < 0.1
    assert first.beats[-1] < trace.times(STOP)[trace.times(STOP) < start][-1]
    assert np.abs(signals.errors(second.downbeats[6:-1], trace.bar_lines())).max() < 0.04


@pytest.mark.parametrize("seed", range(4))
def test_a_stop_of_two_bars_does_not_send_the_sequencer_back_to_its_top(seed):
    take = band.take(90 + 12 * seed, 18, stop=9, seed=seed)
    assert len(replay(take.samples, midi="Sequencer").times(START)) == 1


@pytest.mark.parametrize("seed", range(5))
def test_relearn_and_four_taps_start_a_second_song_as_they_do_the_first(seed):
    first = band.take(84 + 14 * seed, 8, count_bars=1, seed=seed)
    second = band.take(138 - 11 * seed, 8, count_bars=1, seed=seed).after(first.beats[-1] + 12)
    presses = [f"{time} tap" for take in (first, second) for time in take.count]
    presses.append(f"{second.count[0] - 3} relearn")
    trace = replay(band.together(first, second), "\n".join(presses), **BOTH)
    assert trace.song_starts() == pytest.approx([first.beats[0], second.beats[0]], abs=0.05)
    assert interruptions(trace, first.beats) == interruptions(trace, second.beats) == []


def test_under_hold_neither_a_gap_nor_a_new_song_moves_the_clocks():
    first = band.take(120, 12, scatter=0)
    second = band.take(97, 6).after(first.beats[-1] + 8)
    trace = replay(band.together(first, second), "20 hold", **BOTH)
    assert interruptions(trace, [20, second.beats[-1]]) == []
    assert trace.link_at(np.arange(23, second.beats[-1]))[1] == pytest.approx(120, abs=0.1)


def test_beat_one_relocates_at_the_next_downbeat():
    beats = signals.grid(120, 30)
    trace = replay(signals.song(beats, 30), f"{beats[41]} downbeat", **BOTH)
    assert np.abs(signals.errors(beats[45:-1:4], trace.bar_lines())).max() < 0.005
    assert trace.link_at(beats[45:-1:4] + 0.25)[0] % 4 == pytest.approx(0.5, abs=0.01)
