"""Breaks and drops, on club arrangements whose truth is exact."""

import numpy as np
import pytest
from scipy import signal

from harness import signals
from harness.signals import RATE, club_track, mix
from stratum_live import StreamAnalyzer
from tests.listening import listen, sections_in

pytestmark = pytest.mark.slow

FULL = "KBHC"


def names(sections):
    return [name for name, _ in sections]


def assert_break_and_drop(samples, bpm, out, back):
    sections = sections_in(listen(samples))
    assert names(sections) == ["break", "drop", "groove"]
    assert out + 4 * 60 / bpm < sections[0][1] < out + 8 * 60 / bpm
    assert back < sections[1][1] < back + 0.15


@pytest.mark.parametrize("bpm", [110, 128, 150, 174])
@pytest.mark.parametrize("left", ["HC", "C", "H"])
def test_a_breakdown_and_its_drop(bpm, left):
    samples, _, starts = club_track(bpm, [(8, FULL), (8, left), (10, FULL)])
    assert_break_and_drop(samples, bpm, starts[1], starts[2])


@pytest.mark.parametrize("gain", [0.01, 1, 30])
def test_a_bass_kill_counts_at_any_gain(gain):
    samples, _, starts = club_track(126, [(8, FULL), (4, FULL), (6, FULL)])
    killed = np.s_[round(starts[1] * RATE) : round(starts[2] * RATE)]
    samples[killed] = signal.sosfilt(signal.butter(4, 250, "high", fs=RATE, output="sos"), samples)[
        killed
    ]
    assert_break_and_drop(gain * samples, 126, starts[1], starts[2])


def test_a_roll_a_pickup_and_a_silent_beat_do_not_bring_the_drop_forward():
    samples, beats, starts = club_track(128, [(8, FULL), (8, "HC"), (6, FULL)])
    samples += mix(len(samples) / RATE, (signals.snare(), signals.subdivide(beats[48:63], 4)))
    samples[round(beats[63] * RATE) : round(beats[64] * RATE)] = 0
    samples += mix(len(samples) / RATE, (signals.kick(), [beats[63] + 30 / 128]))
    sections = sections_in(listen(samples))
    assert names(sections) == ["break", "drop", "groove"]
    assert sections[1][1] == pytest.approx(starts[2] + 0.04, abs=0.1)


def test_a_lone_boom_is_taken_back_and_hides_no_drop():
    samples, beats, starts = club_track(128, [(8, FULL), (8, "HC"), (6, FULL)])
    sections = sections_in(
        listen(samples + mix(len(samples) / RATE, (signals.kick(), [beats[48]])))
    )
    assert names(sections) == ["break", "drop", "break", "drop", "groove"]
    assert sections[2][1] < beats[52]
    assert starts[2] < sections[3][1] < starts[2] + 0.15


@pytest.mark.parametrize("bpm", [112, 140])
@pytest.mark.parametrize("every", [4, 8])
def test_a_kick_every_bar_or_two_in_a_break_is_a_drop_only_once(bpm, every):
    samples, beats, starts = club_track(bpm, [(8, FULL), (16, "HC"), (6, FULL)])
    samples += mix(len(samples) / RATE, (signals.kick(), beats[48:84:every]))
    sections = sections_in(listen(samples))
    assert names(sections) == ["break", "drop", "break", "drop", "groove"]
    assert sections[2][1] < beats[52]
    assert starts[2] < sections[3][1] < starts[2] + 0.15


def test_the_kick_that_opens_a_break_of_two_bars_hides_no_drop():
    samples, beats, starts = club_track(128, [(8, FULL), (2, "HC"), (6, FULL)])
    samples += mix(len(samples) / RATE, (signals.kick(), [beats[32]]))
    assert_break_and_drop(samples, 128, starts[1], starts[2])


def test_an_accent_in_a_running_bass_line_is_no_drop():
    samples, beats, _ = club_track(128, [(16, FULL)])
    samples += mix(len(samples) / RATE, (1.5 * signals.kick(), [beats[48]]))
    assert sections_in(listen(samples)) == []


def test_a_soft_kick_in_a_break_is_no_drop():
    samples, beats, starts = club_track(128, [(8, FULL), (8, "HC"), (6, FULL)])
    samples += mix(len(samples) / RATE, (0.15 * signals.kick(), [beats[48]]))
    assert_break_and_drop(samples, 128, starts[1], starts[2])


def test_a_break_at_a_slow_tempo_comes_after_four_beats():
    samples, beats, _ = club_track(90, [(8, FULL), (3, "HC")])
    assert sections_in(listen(samples)) == [("break", pytest.approx(beats[36], abs=0.1))]


@pytest.mark.parametrize("intro", ["HC", "C"])
def test_the_bass_that_ends_an_intro_is_a_drop(intro):
    samples, _, starts = club_track(124, [(8, intro), (6, FULL)])
    sections = sections_in(listen(samples))
    assert names(sections) == ["drop", "groove"]
    assert starts[1] < sections[0][1] < starts[1] + 0.15


@pytest.mark.parametrize("bpm", [105, 128, 150])
@pytest.mark.parametrize("fill", ["HC", ""])
def test_a_fill_is_no_break(bpm, fill):
    plan = [(7, FULL), (1, fill)] * 2 + [(4, FULL)]
    assert sections_in(listen(club_track(bpm, plan)[0])) == []


def test_a_fader_makes_neither_break_nor_drop():
    samples, _, starts = club_track(126, [(8, FULL), (16, FULL), (6, FULL)])
    samples[round(starts[1] * RATE) : round(starts[2] * RATE)] *= 0.15
    assert sections_in(listen(samples)) == []


@pytest.mark.parametrize("parts", [FULL, "HC"])
def test_a_quiet_song_after_a_loud_one_is_no_break(parts):
    loud, quiet = club_track(128, [(8, FULL)])[0], 0.1 * club_track(104, [(12, parts)])[0]
    assert sections_in(listen(np.r_[loud, np.zeros(3 * RATE), quiet])) == []


@pytest.mark.parametrize("bpm", [67, 84, 104])
@pytest.mark.parametrize("key", [0, 2, 4])
def test_the_low_notes_of_a_ballad_make_neither_break_nor_drop(bpm, key):
    bar, parts = 240 / bpm, []
    for turn, root in enumerate(key + np.array([45, 41, 48, 47])):
        lines = 0.3 + bar * np.arange(turn, 24, 4)
        parts.append((signals.chord([root], bar, decay=1.2), lines))
        for eighth in range(8):
            note = 0.7 * signals.chord([root + (12, 19, 24)[eighth % 3]], 1, decay=0.3)
            parts.append((note, lines + eighth * bar / 8))
    assert sections_in(listen(mix(24 * bar, *parts))) == []


@pytest.mark.parametrize("hiss", [0, 0.002])
def test_a_break_ends_with_its_song(hiss):
    samples = np.r_[club_track(128, [(8, FULL), (3, "HC")])[0], signals.noise(20, hiss)]
    assert names(sections_in(listen(samples, coast_bars=4))) == ["break", "groove"]


@pytest.mark.parametrize("rate", [RATE, 48000])
@pytest.mark.parametrize("shift", [0, 0.007, 0.013])
def test_the_drop_is_returned_within_60_ms_of_its_first_kick(rate, shift):
    samples, _, starts = club_track(128, [(8, FULL), (4, "HC"), (1, FULL)], rate)
    delay = round(shift * rate)
    samples, kick = np.r_[np.zeros(delay, "f4"), samples], round(starts[2] * rate) + delay
    analyzer = StreamAnalyzer(rate)
    analyzer.process(samples[:kick])
    taken = 0
    while analyzer.section == "break":
        events = analyzer.process(samples[kick + taken : kick + taken + 1])
        taken += 1
        assert taken <= 0.06 * rate
    assert sections_in(events) == [("drop", pytest.approx((kick + taken) / rate, abs=0.002))]
