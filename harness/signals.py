"""Synthesised music whose truth is known by construction."""

import numpy as np
from scipy import signal

RATE = 22050


def _time(seconds, rate):
    return np.arange(round(seconds * rate)) / rate


def _hiss(t, low, high, seed):
    """Noise as a sum of sines, so that it is the same sound at every sample rate."""
    rng = np.random.default_rng(seed)
    hz, phase = rng.uniform(low, high, 120), rng.uniform(0, 2 * np.pi, 120)
    return np.sin(2 * np.pi * np.outer(t, hz) + phase).sum(axis=1) / np.sqrt(120) / 2


def click(rate=RATE):
    t = _time(0.03, rate)
    return 0.8 * np.sin(2 * np.pi * 1000 * t) * np.exp(-t / 0.005)


def kick(rate=RATE):
    t = _time(0.3, rate)
    return 0.6 * np.sin(2 * np.pi * (50 * t + 3 * (1 - np.exp(-t / 0.03)))) * np.exp(-t / 0.06)


def snare(rate=RATE):
    t = _time(0.25, rate)
    return (0.4 * _hiss(t, 500, 7000, 1) + 0.2 * np.sin(2 * np.pi * 190 * t)) * np.exp(-t / 0.045)


def hat(rate=RATE, decay=0.012):
    t = _time(6 * decay, rate)
    return 0.2 * _hiss(t, 5000, 10000, 2) * np.exp(-t / decay)


def chord(notes, seconds, rate=RATE, decay=np.inf):
    t = _time(seconds, rate)
    hz = 440 * 2 ** ((np.array(notes) - 69) / 12)
    partials = sum(np.sin(2 * np.pi * k * np.outer(t, hz)).sum(axis=1) / k for k in (1, 2, 3, 4))
    edges = np.minimum(1, np.minimum(t, seconds - t) / 0.004)
    return 0.15 * partials / np.sqrt(len(notes)) * edges * np.exp(-t / decay)


def grid(bpm, seconds, start=0.25):
    return np.arange(start, seconds - 0.1, 60 / bpm)


def subdivide(beats, parts):
    return np.interp(np.arange((len(beats) - 1) * parts) / parts, np.arange(len(beats)), beats)


def mix(seconds, *parts, rate=RATE):
    """Each part is a sound and the times at which it starts."""
    track = np.zeros(round(seconds * rate))
    for sound, times in parts:
        for start in np.rint(np.asarray(times) * rate).astype(int):
            room = track[start : start + len(sound)]
            room += sound[: len(room)]
    return track.astype(np.float32)


def backbeat(beats, seconds, rate=RATE, hats=True):
    """Kick on one and three, snare on two and four."""
    eighths = subdivide(beats, 2) if hats else []
    parts = (kick(rate), beats[::2]), (snare(rate), beats[1::2]), (hat(rate), eighths)
    return mix(seconds, *parts, rate=rate)


def four_on_the_floor(beats, seconds, rate=RATE):
    parts = (kick(rate), beats), (snare(rate), beats[1::2]), (hat(rate), subdivide(beats, 2)[1::2])
    return mix(seconds, *parts, rate=rate)


def drum_and_bass(beats, seconds):
    eighths = subdivide(beats, 2)
    kicks = np.r_[eighths[::8], eighths[5::8]]
    return mix(seconds, (kick(), kicks), (snare(), beats[1::2]), (hat(), eighths))


def harmony(beats, seconds, rate=RATE, meter=4):
    """Am F C G, a chord to each bar."""
    chords = ((45, 57, 60, 64), (41, 57, 60, 65), (48, 55, 60, 64), (43, 55, 59, 62))
    bar = float(np.median(np.diff(beats))) * meter
    sounds = [0.6 * chord(notes, bar, rate, decay=bar) for notes in chords]
    parts = [(sound, beats[i * meter :: 4 * meter]) for i, sound in enumerate(sounds)]
    return mix(seconds, *parts, rate=rate)


def song(beats, seconds, rate=RATE):
    return four_on_the_floor(beats, seconds, rate) + harmony(beats, seconds, rate)


def waltz(beats, seconds):
    offbeats = np.r_[beats[1::3], beats[2::3]]
    drums = mix(seconds, (kick(), beats[::3]), (0.5 * snare(), offbeats))
    return drums + harmony(beats, seconds, meter=3)


def tremolo_pad(seconds, from_hz, to_hz):
    rates = np.linspace(from_hz, to_hz, round(seconds * RATE))
    tremolo = 0.55 + 0.45 * np.sin(2 * np.pi * np.cumsum(rates) / RATE)
    return chord((57, 60, 64), seconds) * tremolo


def noise(seconds, level=0.05, seed=0):
    return (level * np.random.default_rng(seed).normal(size=round(seconds * RATE))).astype("f4")


def crowd(seconds, seed=0):
    band = signal.butter(2, (200, 2500), "bandpass", fs=RATE, output="sos")
    t, rng = _time(seconds, RATE), np.random.default_rng(seed)
    knots = np.cumsum(rng.uniform(0.3, 1.5, 4 * round(seconds)))
    swell = np.interp(t, knots, rng.uniform(0.5, 1.5, len(knots)))
    return (signal.sosfilt(band, noise(seconds, 0.2, seed)) * swell).astype("f4")


def hum(seconds, hz=50):
    return (0.02 * signal.square(2 * np.pi * hz * _time(seconds, RATE))).astype("f4")


def errors(found, truth):
    """For each found time, how late it is on the nearest true one."""
    found, truth = np.asarray(found), np.asarray(truth)
    return found - truth[np.abs(found[:, None] - truth).argmin(axis=1)]


def club_track(bpm, plan, rate=RATE):
    """A club arrangement from `(bars, parts)`. The parts are letters: Kick, Bass, Hats, Chords.

    Returns the samples, the beats, and the time at which each entry of the plan starts.
    """
    firsts = 4 * np.cumsum([0] + [bars for bars, _ in plan])
    beats = 0.25 + np.arange(firsts[-1] + 1) * 60 / bpm
    seconds, off, beat = beats[-1], 30 / bpm, 60 / bpm

    def playing(part):
        spans = zip(firsts, firsts[1:], plan, strict=False)
        return np.concatenate([beats[a:b] for a, b, (_, p) in spans if part in p] + [[]])

    pads = [chord(notes, 4 * beat, rate, 4 * beat) for notes in ((57, 60, 64), (57, 60, 65))]
    parts = [
        (kick(rate), playing("K")),
        (2 * chord([33], 0.4 * beat, rate), playing("B") + off),
        (hat(rate), playing("H") + off),
        (0.6 * snare(rate), playing("H")[1::2]),
        (0.6 * pads[0], playing("C")[::8]),
        (0.6 * pads[1], playing("C")[4::8]),
    ]
    return mix(seconds, *parts, rate=rate), beats[:-1], beats[firsts[:-1]]


def talk(seconds, seed=0):
    """Syllables of a gliding, buzzing voice at uneven times, with unit power."""
    rng, parts, start = np.random.default_rng(seed), [], 0.0
    while start < seconds:
        t = _time(rng.uniform(0.08, 0.3), RATE)
        hz = np.geomspace(*rng.uniform(110, 220, 2), len(t))
        formant = signal.iirpeak(rng.uniform(400, 2000), 2, fs=RATE)
        voiced = signal.lfilter(*formant, signal.sawtooth(2 * np.pi * np.cumsum(hz) / RATE))
        parts.append((rng.uniform(0.4, 1) * voiced * np.hanning(len(t)) ** 0.5, [start]))
        start += t[-1] + rng.exponential(0.08)
    voice = mix(seconds, *parts)
    return voice / voice.std()


def idle_line(seconds, hz=50, seed=0):
    """Mains hum at -50 dB over a little hiss."""
    t, phases = _time(seconds, RATE), np.random.default_rng(seed).uniform(0, 2 * np.pi, 8)
    mains = sum(np.sin(2 * np.pi * hz * k * t + phases[k]) / k for k in range(1, 8))
    return (0.003 * mains / mains.std()).astype("f4") + noise(seconds, 0.0004, seed)


def applause(seconds, people=40, seed=0):
    """People who each clap at their own unsteady pace, in a room, with unit power."""
    rng, t, parts = np.random.default_rng(seed), _time(0.03, RATE), []
    for low in rng.uniform(600, 2200, people):
        clap = _hiss(t, low, 2 * low, int(low)) * np.exp(-t / 0.006) * rng.uniform(0.5, 1)
        gaps = rng.uniform(0.2, 0.38) * rng.normal(1, 0.1, round(6 * seconds))
        parts.append((clap, np.cumsum(gaps)))
    dry, t = mix(seconds, *parts), _time(1, RATE)
    room = rng.normal(size=len(t)) * 10 ** (-3 * t)
    sound = dry + 0.7 * signal.fftconvolve(dry, room / np.linalg.norm(room))[: len(dry)]
    return (sound / sound.std()).astype("f4")
