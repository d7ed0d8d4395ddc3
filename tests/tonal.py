"""Music in a known key, and sounds in none."""

import numpy as np

from harness import signals
from stratum_live.chords import Chord
from stratum_live.dsp.frontend.features import FeatureExtractor
from stratum_live.dsp.harmony.evidence import gather_harmony, tuned_notes
from stratum_live.dsp.harmony.key import find_key
from stratum_live.dsp.harmony.notes import estimate_tuning
from stratum_live.dsp.weights import load_weights
from stratum_live.keys import Key

_BAR_SECONDS = 2
_CADENCES = {
    "major": ((36, 60, 64, 67), (41, 60, 65, 69), (43, 59, 62, 67), (36, 60, 64, 67)),
    "minor": ((36, 60, 63, 67), (41, 60, 65, 68), (43, 59, 62, 67), (36, 60, 63, 67)),
}
# C, Am, F, G, Em and Bb.
PROGRESSION = np.array(
    [
        (36, 60, 64, 67),
        (33, 57, 60, 64),
        (41, 57, 60, 65),
        (43, 59, 62, 67),
        (40, 59, 64, 67),
        (34, 58, 62, 65),
    ]
)
ATONAL = {
    "silence": lambda: np.zeros(20 * signals.RATE, np.float32),
    "noise": lambda: signals.noise(20),
    "crowd": lambda: signals.crowd(20),
    "clicks": lambda: signals.mix(20, (signals.click(), signals.grid(120, 20))),
    "kicks": lambda: signals.mix(20, (signals.kick(), signals.grid(174, 20))),
    "backbeat": lambda: signals.backbeat(signals.grid(100, 20), 20),
    "dance drums": lambda: signals.four_on_the_floor(signals.grid(140, 20), 20),
    "low cowbell": lambda: cowbell(500),
    "cowbell": lambda: cowbell(545),
    "high cowbell": lambda: cowbell(600),
}


def progression_names(semitones):
    chords = map(Chord.parse, ("C", "Am", "F", "G", "Em", "Bb"))
    return [str(Chord((chord.root + semitones) % 12, chord.quality)) for chord in chords]


def cowbell(hz):
    """A drum machine's cowbell, which is two square waves, with a conga."""
    t, beats = np.arange(signals.RATE // 4) / signals.RATE, signals.grid(170, 25)
    bell = sum(np.sign(np.sin(2 * np.pi * f * t)) for f in (hz, 1.48 * hz)) * np.exp(-25 * t)
    conga = np.sin(2 * np.pi * 210 * t) * np.exp(-18 * t)
    return signals.mix(25, (0.15 * bell, beats), (0.4 * conga, beats[3::4]))


def dorian_vamp(shift):
    """Two bars of A minor and two of D major, `shift` semitones up."""
    return play(np.repeat([(33, 57, 60, 64), (38, 57, 62, 66)], 2, axis=0) + shift, bars=16)


def play(chords, bars):
    """Chords in turn, one to each bar of 2 s."""
    sounds = [signals.chord(notes, _BAR_SECONDS, decay=_BAR_SECONDS) for notes in chords]
    return np.concatenate([sounds[bar % len(sounds)] for bar in range(bars)]).astype(np.float32)


def cadence(name, bars, tuning_hz=440):
    key = Key.parse(name)
    shift = (key.tonic + 5) % 12 - 5 + 12 * np.log2(tuning_hz / 440)
    return play(np.array(_CADENCES[key.mode]) + shift, bars)


def pitch_of(samples):
    extractor = FeatureExtractor(signals.RATE)
    extractor.push(samples)
    return extractor.finish().pitch


def evidence_of(pitch):
    return gather_harmony(tuned_notes(pitch, estimate_tuning(pitch)), load_weights("harmony"))


def key_of(samples, profile="learned"):
    pitch = pitch_of(samples)
    return find_key(evidence_of(pitch), estimate_tuning(pitch), profile=profile)
