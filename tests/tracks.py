"""Audio files in every codec, and results with known values, for the tests of files."""

from dataclasses import replace
from itertools import groupby

import av
import numpy as np
import soundfile

from stratum_live.dsp.whole.grid.segments import split_into_segments
from stratum_live.events import KeyChange, SectionChange
from stratum_live.keys import Key
from stratum_live.results import (
    BEATS_PER_BAR,
    Analysis,
    KeyCandidate,
    Onset,
    Silence,
    TempoCandidate,
    TempoSegment,
)

RATE = 44_100
# Each name's container and encoder.
COMPRESSED = {
    "flac": ("flac", "flac"),
    "mp3": ("mp3", "libmp3lame"),
    "opus": ("ogg", "libopus"),
    "aac": ("ipod", "aac"),
    "alac": ("ipod", "alac"),
}
CODECS = ("wav", "aiff", "ogg", *COMPRESSED)  # those that can be tagged
COMPRESSED |= {"adts": ("adts", "aac"), "ac3": ("ac3", "ac3"), "wavpack": ("wv", "wavpack")}
COMPRESSED |= {"wma": ("asf", "wmav2")}


def click_track(bpm=120.0, seconds=4.0, rate=RATE, start=0.25):
    """Stereo clicks, and their times."""
    samples = np.zeros(round(seconds * rate), np.float32)
    time = np.arange(rate // 25) / rate
    click = 0.6 * np.sin(2 * np.pi * 1000 * time) * np.exp(-150 * time)
    times = np.arange(start, seconds - 0.1, 60 / bpm)
    for first in np.round(times * rate).astype(int):
        samples[first : first + len(click)] = click
    return np.stack([samples, samples], axis=1), times


def write(path, samples, rate=RATE, codec="wav", options=None):
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w+b") as file:
        if codec not in COMPRESSED:
            soundfile.write(file, samples, rate, format=codec)
            return path
        kind, encoder = COMPRESSED[codec]
        with av.open(file, "w", format=kind, options=options) as container:
            encode(container, encoder, samples, rate)
    return path


def encode(container, encoder, samples, rate=RATE):
    layout = "stereo" if samples.shape[1] == 2 else "mono"
    stream = container.add_stream(encoder, 48_000 if encoder == "libopus" else rate, layout=layout)
    if encoder == "wmav2":
        stream.bit_rate = 128_000
    frame = av.AudioFrame.from_ndarray(samples.reshape(1, -1), "flt", layout)
    frame.sample_rate, frame.pts = rate, 0
    container.mux(stream.encode(frame) + stream.encode())


def result(runs=((128.0, 32),), start=0.35, first_place=3, meter="4/4"):
    """An analysis of `runs`, each a tempo and a number of beats."""
    beats, places, segments = [], [], []
    for bpm, count in runs:
        numbers = len(beats) + first_place - 1 + np.arange(count)
        places += (numbers % BEATS_PER_BAR[meter] + 1).tolist()
        segments.append(TempoSegment(start, bpm, count, places[len(beats)]))
        beats += (start + np.arange(count) * 60 / bpm).tolist()
        start += count * 60 / bpm
    key = Key.parse("F# minor")
    return Analysis(
        duration=start,
        sample_rate=RATE,
        channels=2,
        bpm=runs[0][0],
        bpm_confidence=0.9,
        bpm_candidates=(TempoCandidate(runs[0][0], 1.0), TempoCandidate(runs[0][0] / 2, 0.4)),
        beats=tuple(beats),
        beat_in_bar=tuple(places),
        time_signature=meter,
        segments=tuple(segments),
        grid_stability=0.95,
        grid_confidence=0.8,
        key=key,
        key_confidence=0.7,
        key_clarity=0.6,
        key_candidates=(KeyCandidate(key, 0.7),),
        key_changes=(KeyChange(0.0, key, 0.7), KeyChange(1.5, Key.parse("Ab major"), 0.5)),
        tuning_hz=440.0,
        loudness_lufs=-9.5,
        rms_db=-11.0,
        peak_db=-0.3,
        gain_db=-4.5,
        silences=(Silence(0.0, 0.3),),
        onsets=(Onset(0.35, 1.0),),
        warnings=("could be half tempo",),
    )


def arranged(parts, bpm=120.0, start=0.5):
    """An analysis in 4/4 from parts, each a number of bars and a section, that open phrases."""
    plain = result(((bpm, 4 * sum(bars for bars, _ in parts)),), start, first_place=1)
    firsts = np.cumsum([0] + [bars for bars, _ in parts[:-1]])
    phrases = tuple(plain.downbeats[bar] for bar in firsts)
    sections = [SectionChange(t, name) for t, (_, name) in zip(phrases, parts, strict=True)]
    changes = (next(alike) for _, alike in groupby(sections, lambda change: change.section))
    return replace(plain, phrases=phrases, sections=tuple(changes))


def club():
    """At 120 BPM from 0.5 s, with the hot cues of CLUB_CUES."""
    return arranged([(16, "groove"), (8, "break"), (16, "drop"), (8, "groove")])


CLUB_CUES = [("Intro", 0.5), ("Break", 32.5), ("Drop", 48.5), ("Outro", 80.5)]


def in_bars(lengths, meter="4/4"):
    """An analysis at 120 BPM with bars of these lengths, and a break in the second."""
    plain = result(((120.0, sum(lengths)),), first_place=1, meter=meter)
    places = [place for length in lengths for place in range(1, length + 1)]
    segments = split_into_segments(np.array(plain.beats), {0: 120.0}, places, plain.beats_per_bar)
    starts = [plain.beats[sum(lengths[:bar])] for bar in range(3)]
    sections = tuple(map(SectionChange, starts, ("groove", "break", "drop")))
    return replace(plain, beat_in_bar=tuple(places), segments=segments, sections=sections)
