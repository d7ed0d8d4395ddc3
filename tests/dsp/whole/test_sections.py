"""Club arrangements, whose breaks and drops are known to the sample."""

import numpy as np
import pytest
from scipy import signal

from harness import signals
from harness.signals import RATE, mix, subdivide
from stratum_live import analyze


def arranged(plan, bpm=128):
    """A letter for each bar: "X" in full, "x" the same but quiet, "." with no kick or bass, and
    "!" likewise, but for a boom on its first beat. Returns the samples and the bar lines."""
    beats = 0.3 + np.arange(4 * len(plan) + 1) * 60 / bpm
    seconds, bars = beats[-1], np.repeat(list(plan), 4)
    full, off_beats = np.isin(bars, ["X", "x"]), subdivide(beats, 2)[1::2]
    chords = [
        signals.chord(n, 240 / bpm, decay=1) for n in ((69, 72, 76), (65, 69, 72), (67, 71, 74))
    ]
    samples = mix(
        seconds,
        (signals.kick(), beats[:-1][full]),
        (signals.kick(), beats[:-1:4][bars[::4] == "!"]),
        (signals.chord((33,), 0.2, decay=0.2), off_beats[full]),
        (signals.snare(), beats[1::2]),
        (signals.hat(), off_beats),
        *((chord, beats[4 * i : -1 : 12]) for i, chord in enumerate(chords)),
    )
    beat_of_sample = np.searchsorted(beats[1:-1], np.arange(len(samples)) / RATE + 0.002)
    return samples * np.where(bars == "x", 0.2, 1)[beat_of_sample], beats[::4]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("plan", "bpm", "expected"),
    [
        ("XXXXXX......XXXXXXX", 128, {0: "groove", 6: "break", 12: "drop", 16: "groove"}),
        ("....XXXXX!...XXXX..", 140, {0: "break", 4: "drop", 9: "break", 13: "drop", 17: "break"}),
        ("XXXXXX..XXXXX", 120, {0: "groove", 6: "break", 8: "drop"}),
        ("XXXXXXX.XXXXXXX.XX", 124, {0: "groove"}),
        ("XXXXXXXXxxxxxxXXXX", 126, {0: "groove"}),
        ("............", 128, {0: "groove"}),
    ],
    ids=["breakdown", "intro and boom", "bass kill", "fills", "quiet passage", "no bass at all"],
)
def test_sections_fall_on_their_bar_lines(plan, bpm, expected):
    samples, bar_lines = arranged(plan, bpm)
    result = analyze(samples, RATE)
    assert [change.section for change in result.sections] == list(expected.values())
    times = [change.time for change in result.sections]
    assert times == pytest.approx(bar_lines[list(expected)], abs=0.005)
    assert set(times) <= set(result.downbeats)


def test_a_verse_with_less_bass_is_no_break_under_a_lowered_fader():
    samples, bar_lines = arranged("XXXXXXXXxxxxxxXXXX")
    verse = slice(*(round(time * RATE) for time in bar_lines[[8, 14]]))
    bass = signal.sosfiltfilt(signal.butter(4, 140, fs=RATE, output="sos"), samples[verse])
    samples[verse] -= 0.45 * bass  # 5 dB less
    assert [change.section for change in analyze(samples, RATE).sections] == ["groove"]


def test_the_gain_does_not_matter():
    samples = arranged("XXXX....XXXX")[0]
    assert analyze(samples / 100, RATE).sections == analyze(samples, RATE).sections != ()


def test_without_a_beat_there_are_none():
    assert analyze(signals.noise(10), RATE).sections == ()
