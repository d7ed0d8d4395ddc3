"""Melodies built from repeated motifs, with long notes on strong beats."""

from dataclasses import dataclass, replace
from itertools import pairwise
from random import Random

from training.material.composing.harmony import Song, nearest_pitch
from training.material.composing.score import Note

# For a span of so many beats: the note lengths into which it can split, and their weights.
_SPLITS: dict[int, dict[tuple[float, ...], float]] = {
    2: {(1, 1): 6, (1.5, 0.5): 2, (0.5, 1, 0.5): 0.5},
    3: {(1, 1, 1): 4, (2, 1): 5, (1.5, 0.5, 1): 2, (1, 2): 1},
    4: {(2, 2): 8, (3, 1): 1.5, (1, 2, 1): 0.8},
    5: {(3, 2): 3, (2, 3): 1},
    7: {(4, 3): 2, (3, 4): 1},
}
# The same for one beat, by `MelodyStyle.division`.
_BEAT_SPLITS: dict[int, dict[tuple[float, ...], float]] = {
    2: {(0.5, 0.5): 6, (0.75, 0.25): 1},
    3: {(1 / 3,) * 3: 4, (2 / 3, 1 / 3): 4, (0.5, 1 / 6, 1 / 3): 1},
    4: {(0.5, 0.5): 4, (0.25,) * 4: 3, (0.75, 0.25): 1.5, (0.5, 0.25, 0.25): 2,
        (0.25, 0.25, 0.5): 0.7, (1 / 3,) * 3: 0.4},
}  # fmt: skip
# Which motif each bar of a phrase plays. "." is a cadence: a long note, then a rest.
_FORMS = ("aab.", "aba.", "abab", "ababccd.", "a.a.bbc.", "aaab", "abc.abd.", "abcd", "a.b.")


@dataclass(frozen=True)
class MelodyStyle:
    division: int  # steps in a beat
    density: float  # from 0, held notes, to 1, a note on every step
    ties: float = 0.08  # the chance that a note on a beat is tied from before instead
    anticipation_chance: float = 0.0  # the chance that a note on a beat comes a step early
    legato: float = 1.0


def bar_rhythm(
    rng: Random, beats: float, melody_style: MelodyStyle, start: float = 0.0
) -> list[float]:
    """Onsets from `start`, by recursive subdivision. Weak beats subdivide more often."""
    if beats == 1.5 or beats < 1:
        return [start]
    splits = _BEAT_SPLITS[melody_style.division] if beats == 1 else _SPLITS[int(beats)]
    if rng.random() > (melody_style.density * (1.15 if start else 0.8)) ** (1.3 / beats**1.6):
        return [start]
    onsets = []
    for length in rng.choices(list(splits), list(splits.values()))[0]:
        onsets += [start] if start % 1 else bar_rhythm(rng, length, melody_style, start)
        start += length
    return onsets


def motif_melody(rng: Random, song: Song, centre: int, melody_style: MelodyStyle) -> list[Note]:
    events: list[tuple[float, int, float]] = []  # the onset, its move in pitch, its latest end
    form, motifs = rng.choice(_FORMS), {}
    upbeat = rng.choice((0, 0, 1, 1, 1 / min(melody_style.division, 3)))
    for bar in range(len(song.bars)):
        letter, line = form[bar % len(form)], bar * song.meter
        if letter not in motifs or rng.random() < 0.2:
            motifs[letter] = _motif(rng, song.meter, melody_style, letter == ".")
        end = line + song.meter - 1 if letter == "." and song.meter > 2 else float("inf")
        events += [(line + onset, move, end) for onset, move in motifs[letter]]
        if letter == "." and upbeat and events[-1][0] < line + song.meter - upbeat:
            events.append((line + song.meter - upbeat, rng.choice((-5, -2, 2)), float("inf")))
    notes, pitch = [], centre
    for (start, move, latest), (end, _, _) in pairwise(sorted(events)):
        start = max(start, 0)
        is_stable = end - start >= 1 or start % 1 == 0
        on_chord = is_stable and rng.random() < 0.8
        allowed = song.chord_at(start + 0.5).tones if on_chord else song.scale_at(start)
        pitch = nearest_pitch(pitch + move + 0.15 * (centre - pitch), allowed)
        length = max(min(end, latest) - start, 0.1) * (
            melody_style.legato if end - start <= 1 else 1
        )
        notes.append(Note(start, length, pitch, rng.gauss(88 + 5 * min(end - start, 2), 6)))
    return notes


def _motif(
    rng: Random, meter: int, melody_style: MelodyStyle, is_cadence: bool
) -> list[tuple[float, int]]:
    onsets = bar_rhythm(rng, meter, melody_style)
    if is_cadence:
        onsets = [at for at in onsets if at <= rng.choice((0, 0, 1))]
    early = 1 / melody_style.division if melody_style.division > 2 else 0.5
    kept = [at for at in onsets if at % 1 or rng.random() > melody_style.ties] or [0.0]
    anticipated = {
        at - early * (at % 1 == 0 and rng.random() < melody_style.anticipation_chance)
        for at in kept
    }
    direction, motif = rng.choice((-1, 1)), []
    for at in sorted(anticipated):
        direction *= rng.choices((1, -1), (7, 3))[0]
        motif.append((at, direction * rng.choices((0, 2, 4, 7), (1.5, 7, 2, 0.7))[0]))
    return motif


def harmonise(song: Song, notes: list[Note], below: int) -> list[Note]:
    """The same rhythm on the nearest notes of the chord, about `below` semitones down."""
    return [
        n._replace(pitch=nearest_pitch(n.pitch - below, song.chord_at(n.start).tones))
        for n in notes
    ]


def to_bass_line(rng: Random, song: Song, notes: list[Note], centre: int) -> list[Note]:
    """The same rhythm as a bass line, which takes the root when a chord begins."""
    line, chord, pitch = [], None, centre
    for note in notes:
        before, chord = chord, song.chord_at(note.start)
        allowed = [chord.root] if chord != before and rng.random() < 0.75 else chord.tones
        pitch = nearest_pitch((pitch + centre) / 2 + rng.randint(-4, 4), allowed)
        line.append(note._replace(pitch=pitch))
    return line


def vary_harmonic_rhythm(rng: Random, song: Song, quicker: float, slower: float) -> Song:
    """Make the chords change twice or half as often, with probabilities `quicker` and `slower`.

    The change applies to about three in four of the song's four-bar groups.
    """
    bars, chords = [], [chord for chord, _ in song.bars] * 2
    (pace,) = rng.choices((2, 1, 0.5), (quicker, 1 - quicker - slower, slower))
    for first in range(0, len(song.bars), 4):
        now = pace if rng.random() < 0.75 else 1
        if now == 2:
            bars += [(chords[(2 * bar) % len(chords)], chords[(2 * bar + 1) % len(chords)])
                     for bar in range(first, first + 4)]  # fmt: skip
        elif now == 1:
            bars += song.bars[first : first + 4]
        else:
            bars += [(chords[bar // 2],) * 2 for bar in range(first, first + 4)]
    return replace(song, bars=bars[: len(song.bars)])


def apply_sustain_pedal(song: Song, notes: list[Note]) -> list[Note]:
    """Let each note ring until the harmony changes, or the bar ends."""
    ringing = []
    for note in notes:
        end = int(note.start) + 1
        while end % song.meter and song.chord_at(end) == song.chord_at(note.start):
            end += 1
        ringing.append(note._replace(length=max(note.length, end - note.start)))
    return ringing


def notes_between(notes: list[Note], first: float, last: float) -> list[Note]:
    return [note for note in notes if first - 0.05 <= note.start < last - 0.05]
