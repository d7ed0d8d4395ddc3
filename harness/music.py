"""Music for shows, with a kick on sample 0 and on every beat."""

import numpy as np
import soundfile

from stratum_live.cli.demo_song import render_song

RATE = 48000


def groove(seconds, bpm=120):
    return np.resize(render_song(bpm), round(seconds * RATE))


def write(path, samples):
    soundfile.write(path, samples, RATE)
    return path


def off_grid(times, period=0.5):
    """How late each time is against the nearest multiple of `period`."""
    return (np.asarray(times) + period / 2) % period - period / 2
