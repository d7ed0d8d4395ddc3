"""Shows that are played into a JACK server, and what a recording of them holds."""

from typing import NamedTuple

import numpy as np
import soundfile
import soxr
from scipy.signal import correlate

from harness.music import RATE, groove, off_grid
from harness.osc import OscReceiver
from harness.program import Listening


class Heard(NamedTuple):
    """Seconds after the nearest kick, and each click's pitch."""

    clicks: np.ndarray
    pitches: np.ndarray
    osc_beats: np.ndarray
    music: np.ndarray


def find_clicks(track):
    """The frame at which each begins, and its pitch in Hz."""
    loud = np.flatnonzero(np.abs(track) > 1e-3)
    starts = loud[np.diff(loud, prepend=-RATE) > RATE // 20]
    spectra = [np.abs(np.fft.rfft(track[start : start + RATE // 25], RATE)) for start in starts]
    return starts, np.array([spectrum.argmax() for spectrum in spectra])


def play_file(jack, seconds, file_rate=RATE):
    """The music is on the left alone, so that the right holds nothing but the clicks."""
    song = groove(seconds)
    left = soxr.resample(song, RATE, file_rate)
    soundfile.write(jack.folder / "song.wav", np.c_[left, 0 * left], file_rate, "FLOAT")
    jack.plug_in_speakers()
    flags = ("--file", jack.folder / "song.wav", "--play", "--click", "--output-device", "speakers")
    with OscReceiver() as osc, Listening(*flags, "--osc", osc.address, env=jack.env) as show:
        assert show.wait(240 + seconds) == 0
    cycles, samples = jack.heard()
    music = samples[:, 0] - samples[:, 1]
    start = correlate(music, song).argmax() - len(song) + 1
    clicks, pitches = find_clicks(samples[:, 1])
    sent = _frames_at(osc.times("/stratum/beat"), cycles, jack.period)
    return Heard(
        off_grid((clicks - start) / RATE),
        pitches,
        off_grid((sent - start) / RATE),
        music[start : start + len(song)],
    )


def click_along(jack, beats):
    """How long after the nearest kick each click is, when another program plays the music."""
    jack.play(groove(16))
    jack.plug_in_speakers()
    flags = ("--device", "mixer", "--click", "--output-device", "speakers")
    with Listening(*flags, env=jack.env) as show:
        show.wait_for_notice("click is up")
        show.wait_for_beats(beats)
        assert show.end() == 0
    cycles, samples = jack.heard()
    mixer_cycles, _ = jack.recording()
    # The two clients run in the same cycles, one a moment after the other.
    nearest = np.abs(cycles[:200, None] - mixer_cycles).argmin(axis=1)
    head_start = np.median(nearest - np.arange(len(nearest))) * jack.period
    return off_grid((find_clicks(samples[:, 0])[0] + head_start) / RATE)


def _frames_at(times, cycles, period):
    return np.interp(times, cycles, np.arange(len(cycles)) * period)
