"""Melodies, bass lines, riffs and chord parts over a song's harmony."""

from random import Random

from training.material.composing.harmony import Song, nearest_pitch, voicing
from training.material.composing.score import Note

_HIGHEST_BASS = (
    42  # a riff centred on this MIDI pitch or below is a bass line, and plays inversions
)


def rhythm(rng: Random, beats: int, division: int, density: float, offbeat: float) -> list[float]:
    """Random onsets over `beats`. `offbeat` is the weight of off-beat steps, beats being 1."""
    onsets = []
    for step in range(beats * division):
        weight = 1.0 if step % division == 0 else offbeat
        if division == 4 and step % 2:
            weight *= 0.55
        if rng.random() < density * weight:
            onsets.append(step / division)
    return onsets or [0.0]


def pattern_onsets(pattern: str) -> list[float]:
    """The onsets of a pattern written in sixteenths, such as "x..x..x."."""
    return [index / 4 for index, mark in enumerate(pattern) if mark != "."]


def melody(
    rng: Random, song: Song, centre: int, division: int, offbeat: float = 1.0, rests: float = 0.2
) -> list[Note]:
    """Two-bar phrases built on a few motifs, with pick-ups, rests and long last notes."""
    span = 2 * song.meter
    density = rng.uniform(0.35, 0.85)
    motifs = []
    for _ in range(rng.choice((2, 3, 6))):
        first = rng.choice((-1, -1 / division, 0, 0, 0, 1 / division, 1))
        sung = rng.randint(song.meter, span - 1)
        onsets = [
            first,
            *(at for at in rhythm(rng, sung, division, density, offbeat) if at > first),
        ]
        moves = rng.choices((-5, -3, -2, 0, 2, 3, 5), (1, 2, 6, 4, 5, 2, 1), k=len(onsets))
        motifs.append((onsets, moves))
    blues = [(song.tonic + step) % 12 for step in (0, 3, 5, 7, 10)]
    home = [song.tonic, (song.tonic + 7) % 12]
    notes, legato = [], rng.uniform(0.75, 1.0)
    for phrase in range(len(song.bars) // 2):
        if rng.random() < rests:
            continue
        onsets, moves = motifs[0] if phrase % 2 == 0 and rng.random() < 0.6 else rng.choice(motifs)
        pitch = centre + rng.randint(-3, 4)
        ends = [*onsets[1:], min(onsets[-1] + rng.uniform(1, 3), span - 0.5)]
        for onset, end, move in zip(onsets, ends, moves, strict=True):
            start = phrase * span + onset
            allowed = blues if song.bluesy and rng.random() < 0.7 else song.scale_at(start)
            if end - onset >= 1 or (onset % 2 == 0 and rng.random() < 0.7):
                allowed = song.chord_at(start + 0.5).tones
            if onset == onsets[-1] and phrase % 2:
                allowed = [tone for tone in home if tone in allowed][:1] or allowed
            pitch = nearest_pitch(pitch + move + (centre - pitch) * 0.15, allowed)
            if start >= 0:
                notes.append(Note(start, (end - onset) * legato, pitch, rng.uniform(75, 112)))
    return notes


def looped(song: Song, onsets: list[float], span: int) -> list[tuple[int, float, float]]:
    """A rhythm repeated through the song: each onset's index, start, and gap to the next."""
    following = [*onsets[1:], span + onsets[0]]
    return [
        (index, origin + onset, after - onset)
        for origin in range(0, len(song.bars) * song.meter, span)
        for index, (onset, after) in enumerate(zip(onsets, following, strict=True))
    ]


def riff(
    rng: Random, song: Song, onsets: list[float], span: int, centre: int, movement: float
) -> list[Note]:
    """A repeated figure on the chords' roots. `movement` is the chance of another note."""
    figure = [
        rng.choice((7, 7, 12, 12, -5, 3, 5, -2)) if onset and rng.random() < movement else 0
        for onset in onsets
    ]
    accents = [rng.uniform(80, 115) for _ in onsets]
    legato, longest = rng.uniform(0.5, 1.0), rng.choice((0.5, 1, 4, 4))
    notes = []
    for index, start, gap in looped(song, onsets, span):
        heard_at = start + (0.5 if gap > 0.5 else 0)  # a note tied over belongs to the next chord
        chord = song.chord_at(heard_at)
        root = nearest_pitch(centre, [chord.bass if centre <= _HIGHEST_BASS else chord.root])
        pitch = nearest_pitch(root + figure[index], song.scale_at(heard_at))
        notes.append(Note(start, min(gap, longest) * legato, pitch, accents[index]))
    return notes


def walking_bass(rng: Random, song: Song) -> list[Note]:
    notes, pitch = [], 38
    for beat in range(len(song.bars) * song.meter):
        chord = song.chord_at(beat)
        if beat % song.meter == 0 or chord != song.chord_at(beat - 1):
            pitch = nearest_pitch((pitch + 38) / 2, [chord.root])
        elif song.chord_at(beat + 1) != chord:
            pitch = nearest_pitch(pitch, [song.chord_at(beat + 1).root]) + rng.choice((-1, 1, 2))
        else:
            pitch = nearest_pitch(pitch + rng.choice((-4, -2, 2, 4)), song.scale_at(beat))
        notes.append(Note(beat, 0.9, pitch, rng.uniform(85, 105)))
    return notes


def comping(
    rng: Random, song: Song, onsets: list[float], span: int, longest: float, strum: float = 0.0
) -> list[Note]:
    """Chords on a repeated rhythm; `strum` is the delay from string to string, in beats."""
    centre, accents = rng.randint(57, 69), [rng.uniform(65, 105) for _ in onsets]
    notes = []
    for index, start, gap in looped(song, onsets, span):
        length = min(gap * 0.95, longest)
        chord = song.chord_at(start + (0.5 if length > 0.5 else 0))
        pitches = voicing(chord, centre)
        if strum:
            pitches = [nearest_pitch(centre - 14, [chord.root]), *pitches][
                :: -1 if start % 1 else 1
            ]
        for string, pitch in enumerate(pitches):
            delay = (string - 1) * strum
            notes.append(Note(max(start + delay, 0), length, pitch, accents[index]))
    return notes


def pad(song: Song, centre: int) -> list[Note]:
    """Each chord held until the next."""
    half = song.meter / 2
    chords = [chord for bar in song.bars for chord in bar]
    changes = [at for at, chord in enumerate(chords) if at % 8 == 0 or chord != chords[at - 1]]
    return [
        Note(first * half, (after - first) * half * 0.99, pitch, 80)
        for first, after in zip(changes, [*changes[1:], len(chords)], strict=True)
        for pitch in voicing(chords[first], centre)
    ]


def arpeggio(rng: Random, song: Song, division: int, centre: int, ring: float) -> list[Note]:
    """Broken chords whose notes last `ring` steps."""
    shapes: tuple[tuple[int, ...], ...]
    shapes = ((0, 2, 1, 2), (0, 1, 2, 3), (0, 1, 2, 3, 4, 3, 2, 1), (0, 2, 3, 0, 2, 3, 0, 2))
    if division == 3 or song.meter == 3:
        shapes = ((0, 1, 2), (0, 1, 2, 3, 2, 1), (0, 2, 3, 4, 3, 2), (0, 2, 1, 2, 1, 2))
    shape, notes = rng.choice(shapes), []
    for step in range(len(song.bars) * song.meter * division):
        chord = song.chord_at(step / division)
        root = nearest_pitch(centre, [chord.root])
        octave, degree = divmod(shape[step % (song.meter * division) % len(shape)], 3)
        pitch = root + (chord.tones[degree] - chord.root) % 12 + 12 * octave
        velocity = rng.uniform(62, 80) + 10 * (step % division == 0)
        notes.append(Note(step / division, ring / division, pitch, velocity))
    return notes


def power_chords(notes: list[Note]) -> list[Note]:
    return [note._replace(pitch=note.pitch + above) for note in notes for above in (0, 7)]


def anticipate(notes: list[Note], barlines: set[int]) -> list[Note]:
    """Play what falls on these bar lines an eighth early, and tie it over."""
    pushed = []
    for note in notes:
        line = round(note.start + 0.25)
        if line not in barlines or note.start > line + 0.1 or note.start < line - 0.6:
            pushed.append(note)
        elif note.start > line - 0.1:
            pushed.append(note._replace(start=note.start - 0.5, length=note.length + 0.5))
    return pushed
