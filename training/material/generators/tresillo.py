"""Styles built on the tresillo (3+3+2), such as dancehall, reggaeton, soca and afrobeats.

Their loudest strokes fall between the beats, and often nothing is struck on beats two and four. The
beat is where a group of three starts, and where the chords change.
"""

from random import Random
from typing import NamedTuple

from training.material.composing import arranging
from training.material.composing.harmony import Song, compose
from training.material.composing.score import (
    Audio,
    Clip,
    Note,
    Part,
    Timing,
    bars_needed,
    draw_tempo,
    drifting_periods,
    excerpt_timing,
)
from training.material.generators.band import drum_pattern_notes
from training.material.sound import effects
from training.material.sound.drums import (
    CLAP,
    CRASH,
    HAT,
    KICK,
    OPEN_HAT,
    PERCUSSION,
    RIM,
    SNARE,
    TOM,
    Kit,
)
from training.material.sound.renderer import Renderer, draw_tuning
from training.material.sound.synthesiser import Patch


class Style(NamedTuple):
    """Patterns are in sixteenths, with alternatives split by spaces. "o" is a soft stroke."""

    weight: float
    slowest: int
    fastest: int
    kicks: str
    snares: str


STYLES = {
    "dancehall": Style(10, 86, 114, "x..x.... x..x.... x..x....x..x..x. x..x..x. x..x....x.......",
        "......x. ......x. ......x.......xo ......x.....x... ......x....o..x."),
    "dembow": Style(3, 86, 116, "x... x... x.......", "...x..x. ...x..x....x.ox. ...o..x."),
    "soca": Style(1.5, 112, 162, "x...", "...x..x. ...x..x. o..x..x."),
    "afrobeats": Style(3, 94, 122, "x..x.... x.....x. x... x..x......x.....",
        "...x..x...x.x... x..x..x...x.x... ...x..x. ......x.....x..."),
    "baiao": Style(1.5, 88, 126, "x..x.... x..x..o.", "..o...x. ......x. ..x...x."),
    "tresillo-pop": Style(3, 84, 126, "x..x..x. x..x..x. x..x..x.x..x....", ". . ....x..."),
    # The same figure in eighths, so that it fills a bar.
    "slow-tresillo": Style(2, 100, 170, "x.....x......... x.....x.....x...", "............x... ."),
}  # fmt: skip
_HATS = ("x.", "x.", "x...", "x", "xo", "..x.", "x.xx", "x.ox..x.", ".")
_BASSES = ("x..x....", "x..x..x.", "x.......", "x..x....x..x..x.", "x...............")
_STABS = ("x..x..x.", "x..x....", "..x.", "...x..x.", "x..x..x...x.x...")
_CHORD_PROGRAMS = (0, 4, 12, 17, 21, 24, 27, 45, 48, 61, 108, 114)


def render_tresillo(renderer: Renderer, rng: Random) -> Clip:
    (name,) = rng.choices(list(STYLES), [style.weight for style in STYLES.values()])
    style = STYLES[name]
    bpm = draw_tempo(rng, style.slowest, style.fastest)
    bars, is_live = bars_needed(bpm, 4), rng.random() < 0.25
    song = compose(rng, rng.choice(("dance", "pop", "deep")), bars, 4, 0.6)
    timing = excerpt_timing(rng, drifting_periods(rng, bpm, 4 * bars, 0.005 * is_live), 4)
    kicks = rng.choice(style.kicks.split())
    drums = _drums(rng, song, kicks, rng.choice(style.snares.split()))
    bass_pattern = kicks if rng.random() < 0.5 else rng.choice(_BASSES)
    movement = rng.choice((0, 0, 0.3))
    bass = arranging.riff(rng, song, _two_bars(bass_pattern), 8, rng.randint(31, 40), movement)
    chords = _chords(rng, song)
    parts = []
    if rng.random() < 0.5:
        tune = arranging.melody(rng, song, rng.randint(50, 70), 4 if bpm < 115 else 2, 1.3)
        parts.append(Part(rng.choice(("voice", "rap")), 0, tune))
    if is_live:
        parts += [Part("drums", 0, drums), Part("bass", rng.choice((32, 33, 38)), bass)]
        parts.append(Part("chords", rng.choice(_CHORD_PROGRAMS), chords))
        audio = renderer.render_mix(parts, timing, rng, rng.uniform(0.002, 0.008))
    else:
        audio = _sequenced(renderer, rng, timing, drums, bass, chords, parts)
    group = f"{name}-{rng.randrange(25)}"
    return timing.clip(audio, renderer.rate, group, "generated", song.key, song.chord_labels())


def _two_bars(pattern: str) -> list[float]:
    return arranging.pattern_onsets((pattern * 32)[:32])


def _drums(rng: Random, song: Song, kicks: str, snares: str) -> list[Note]:
    """Some tracks are a bare loop. Others add percussion, fills and crashes in each section."""
    lines = {KICK: kicks, rng.choice((SNARE, SNARE, CLAP, RIM)): snares, HAT: rng.choice(_HATS)}
    extras = {PERCUSSION: "".join(rng.choices(".xo", (6, 1, 1), k=16)), OPEN_HAT: "......x."}
    ornament_share, notes = rng.choice((0, 0.3, 0.6)), []
    for section in sorted(set(song.sections)):
        first, beats = 4 * song.sections.index(section), 4 * song.sections.count(section)
        added = {drum: line for drum, line in extras.items() if rng.random() < ornament_share}
        for drum, line in (lines | added).items():
            notes += drum_pattern_notes(line, drum, first, beats)
        if rng.random() < ornament_share:
            fill = "".join(rng.choices(".xo", k=8))
            notes += drum_pattern_notes(fill, rng.choice((SNARE, TOM)), first + beats - 2, 2)
        if rng.random() < ornament_share:
            notes.append(Note(first, 1, CRASH, 100))
    return notes


def _chords(rng: Random, song: Song) -> list[Note]:
    """Held, struck once for each half bar, or played as syncopated stabs."""
    kind = rng.random()
    if kind < 0.2:
        return arranging.pad(song, rng.randint(58, 70))
    if kind < 0.45:
        is_split = any(first != second for first, second in song.bars)
        return arranging.comping(rng, song, [0.0, 2.0] if is_split else [0.0], 4, 4)
    return arranging.comping(rng, song, _two_bars(rng.choice(_STABS)), 8, rng.uniform(0.15, 0.5))


def _sequenced(
    renderer: Renderer,
    rng: Random,
    timing: Timing,
    drums: list[Note],
    bass: list[Note],
    chords: list[Note],
    voices: list[Part],
) -> Audio:
    """A drum machine and a synthesised bass, with synthesised or sampled chords."""
    cents, beat = draw_tuning(rng), float(timing.beat_times[1] - timing.beat_times[0])

    def synthesise(kinds: tuple[str, ...], notes: list[Note]) -> Audio:
        patch = Patch(rng.choice(kinds), renderer.rate, rng, cents, beat)
        return patch.play(timing.perform(notes, rng))

    stems = {"bass": synthesise(("sub", "bass"), bass)}
    sampled = [Part(part.role, 0, timing.perform(part.notes, rng, 0.012)) for part in voices]
    if rng.random() < 0.6:
        stems["chords"] = synthesise(("pluck", "pluck", "fm", "supersaw"), chords)
    else:
        sampled.append(Part("chords", rng.choice(_CHORD_PROGRAMS), timing.perform(chords, rng)))
    mix = renderer.balance(stems | renderer.play(sampled, rng, cents), rng)
    machine = Kit(renderer.work, renderer.rate, rng, 0.5).play(timing.perform(drums, rng))
    mix.append(effects.normalise_rms(machine, rng.gauss(2, 3)))
    return effects.master(mix, renderer.rate, rng)
