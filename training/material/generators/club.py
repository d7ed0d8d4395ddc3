"""Sequenced music on an exact grid: dance styles, hip-hop, and bare clicks and drum machines."""

from random import Random
from typing import NamedTuple

import numpy as np

from training.material.composing import arranging, phrases
from training.material.composing.harmony import Song, compose
from training.material.composing.score import (
    RENDER_SECONDS,
    Audio,
    Clip,
    Note,
    Part,
    Timing,
    bars_needed,
    draw_tempo,
    excerpt_timing,
)
from training.material.generators.band import apply_double_time, drum_pattern_notes
from training.material.sound import effects
from training.material.sound.drums import (
    CLAP,
    CRASH,
    HAT,
    KICK,
    OPEN_HAT,
    PERCUSSION,
    RIDE,
    RIM,
    SNARE,
    Kit,
)
from training.material.sound.renderer import Renderer, draw_tuning
from training.material.sound.synthesiser import Patch


class Style(NamedTuple):
    """Patterns are in sixteenths, with alternatives split by spaces.

    In `basses`, "k" copies the kick's pattern and "?" is a random rhythm.
    """

    weight: float
    slowest: int
    fastest: int
    kicks: str
    snares: str
    hats: str
    basses: str
    swung: float = 0.0  # the share of tracks with swung sixteenths
    urban: bool = False  # built on loops of sampled instruments, with rap or singing
    idioms: str = "dance dance dance deep pop funk"  # of its chord progressions


_BACKBEAT = "....x..."
_OFFBEAT_BASSES = "..x. ..x. ..xx .xxx x..x..x. ..x..x....x..x.. x..x..x...x..x.. x. ?"
_BOOM_BAP = """x......xx.x..... x.........x..... x..x....x.x..... x.x....x..x..... x......x..x..x..
    x.......x.x....x..x....x..x..... x..x..x...x..... x.....x..xx..... x....x..x.x....."""
_BREAK_SNARES = "....x... ....x..o.o..x..o ....x..o....x... ....x.......x.......x..o.o....x."
STYLES = {
    "house": Style(16, 116, 130, "x...", _BACKBEAT, "..x. oox. ooxo xo", _OFFBEAT_BASSES, 0.45),
    "deep-house": Style(6, 112, 126, "x...", _BACKBEAT, "..x. ooxo", _OFFBEAT_BASSES, 0.6,
        idioms="deep"),
    "big-room": Style(7, 124, 142, "x...", _BACKBEAT, "..x. x. ....", "..x. x..x..x. x. x.......",
        idioms="dance"),
    "synthwave": Style(4, 84, 120, "x....... x...", _BACKBEAT, "x. xo", "x. x x.xx",
        idioms="dance pop"),
    "future-bass": Style(3, 136, 160, "x.....x......... x.........x.....", "........x.......",
        "x. x.xx", "k x.......", idioms="dance deep"),
    "techno": Style(10, 124, 148, "x...", ".... ....x... ...x..x.", "..x. ooxo x", _OFFBEAT_BASSES),
    "trance": Style(8, 130, 146, "x...", _BACKBEAT, "..x. ooxo", "..x. .xxx ..xx"),
    "hard": Style(2, 145, 178, "x...", "....x... ....", "..x.", "..x."),
    "disco": Style(7, 104, 128, "x...", _BACKBEAT, "o.x. xo xoxx", "x. x.xx ? ?", 0.15),
    "electro": Style(4, 112, 136, "x.....x...x..... x.....x. x..x..x...x..x..", _BACKBEAT,
        "xo x.xx", "? k"),
    "breaks": Style(5, 120, 140, "x.x.......xx.... x.....x...x..... x.x...x...x..x..",
        _BREAK_SNARES, "x. xo", "? k", 0.2),
    "garage": Style(4, 128, 138, "x.........x..... x......x..x..... x...", _BACKBEAT,
        "..x. ..xo.ox.", "?", 1),
    "drum-and-bass": Style(8, 160, 180,
        "x.........x..... x.x.......x..... x.........x.....x.....x...x.....", _BREAK_SNARES,
        "x. x.xo", "k x............... ?"),
    "dubstep": Style(3, 136, 146, "x............... x.....x......... x..x..........x.",
        "........x.......", "x. ..x. x.xo", "k x......."),
    "hip-hop": Style(20, 80, 104, _BOOM_BAP, _BACKBEAT, "x. x. x.o. x.xo x...", "k k ?", 0.55,
        True),
    "r-and-b": Style(6, 62, 108, _BOOM_BAP, _BACKBEAT, "x. xo x.xx ....", "k ?", 0.3, True),
    "trap": Style(4, 62, 82, _BOOM_BAP, _BACKBEAT, "x", "k", 0, True),
    "reggaeton": Style(4, 88, 104, "x...", "...x..x.", "x. .... x...", "x..x..x. k", 0, True),
    "one-drop": Style(3, 66, 92, "....x... x.", _BACKBEAT, "x. xo", "?", 0.6, True),
}  # fmt: skip
_STABS = (
    "x..x..x..x..x...",
    "..x.",
    "x..x..x.",
    "...x..x....x..x.",
    "x..x..x..x..x..x..x..x..x..x.x..",
)
_LOOP_PROGRAMS = (0, 0, 4, 4, 5, 11, 17, 24, 26, 27, 45, 46, 48, 61)


def render_club(renderer: Renderer, rng: Random) -> Clip:
    (name,) = rng.choices(list(STYLES), [style.weight for style in STYLES.values()])
    style = STYLES[name]
    bpm = round(draw_tempo(rng, style.slowest, style.fastest), rng.choice((0, 0, 2)))
    bars = bars_needed(bpm, 4)
    song = compose(rng, rng.choice(style.idioms.split()), bars, 4, 0.65)
    timing = excerpt_timing(rng, np.full(4 * bars, 60 / bpm), 4)
    if rng.random() < style.swung:
        timing.swing, timing.swing_unit = rng.uniform(0.53, 0.66), 0.5
    kicks = rng.choice(style.kicks.split())
    hits, bassless = _arrange(rng, song, name, kicks)
    kit = Kit(renderer.work, renderer.rate, rng, 0.25 if style.urban else 0.5)
    drums = kit.play(timing.perform(hits, rng, 0.003 if name == "hip-hop" else 0))
    mix = [effects.normalise_rms(drums, rng.gauss(2, 2.5))]
    tonal = rng.random() > (0.25 if name == "techno" else 0.04)
    if tonal:
        cents = draw_tuning(rng)
        bass = [n for n in _bass_line(rng, song, style, kicks) if n.start // 4 not in bassless]
        kind = "sub" if rng.random() < (0.65 if style.urban else 0.2) else "bass"
        if name in ("dubstep", "drum-and-bass") and rng.random() < 0.6:
            kind = "wobble"
        stems = _synth_parts(renderer.rate, rng, song, timing, style, cents)
        stems["bass"] = Patch(kind, renderer.rate, rng, cents, 60 / bpm).play(
            timing.perform(bass, rng)
        )
        if kicks == "x..." and rng.random() < 0.65:
            pumping = _side_chain(timing, renderer.rate, rng)
            stems = {role: stem * pumping for role, stem in stems.items()}
        mix += renderer.balance(stems, rng)
        sampled = _sampled_parts(rng, song, name, bpm)
        for part in sampled:
            part.notes = timing.perform(
                part.notes, rng, 0.012 if part.role in ("rap", "voice") else 0
            )
        mix += renderer.balance(renderer.play(sampled, rng, cents), rng)
    audio = effects.master(mix, renderer.rate, rng)
    group = f"{name}-{rng.randrange(10)}"
    key, chords = (song.key, song.chord_labels()) if tonal else (None, [])
    clip = timing.clip(audio, renderer.rate, group, "generated", key, chords)
    return apply_double_time(clip, name, bpm)


def render_intro(renderer: Renderer, rng: Random) -> Clip:
    """An intro or a breakdown: sequenced synthesisers, with no kick to say where the beat is."""
    names = [name for name, style in STYLES.items() if not style.urban]
    (name,) = rng.choices(names, [STYLES[name].weight for name in names])
    style, cents = STYLES[name], draw_tuning(rng)
    bpm = draw_tempo(rng, style.slowest, style.fastest)
    bars = bars_needed(bpm, 4)
    song = compose(rng, rng.choice(style.idioms.split()), bars, 4, 0.65)
    song = phrases.vary_harmonic_rhythm(rng, song, 0.15, 0.25)
    timing = excerpt_timing(rng, np.full(4 * bars, 60 / bpm), 4)
    stems = _synth_parts(renderer.rate, rng, song, timing, style, cents)
    melody_style = phrases.MelodyStyle(
        rng.choice((2, 4)), rng.uniform(0.5, 1), 0.2, rng.uniform(0, 0.5), 0.9
    )
    written = {
        "lead": ("pluck", phrases.motif_melody(rng, song, rng.randint(62, 78), melody_style)),
        "bass": ("bass", _bass_line(rng, song, style, rng.choice(style.kicks.split()))),
    }
    for role, (kind, notes) in written.items():
        if rng.random() < 0.55 or list(stems) == ["extra"]:
            patch = Patch(kind, renderer.rate, rng, cents, 60 / bpm)
            stems[role] = patch.play(timing.perform(notes, rng))
    if rng.random() < 0.25:
        pumping = _side_chain(timing, renderer.rate, rng)
        stems = {role: stem * pumping for role, stem in stems.items()}
    if rng.random() < 0.35:
        lines = {HAT: rng.choice(style.hats.split()), CLAP: rng.choice((_BACKBEAT, ".", "."))}
        hits = [
            hit
            for drum, line in lines.items()
            for hit in drum_pattern_notes(line, drum, 0, 4 * bars)
        ]
        stems["drums"] = Kit(renderer.work, renderer.rate, rng, 0.5).play(timing.perform(hits, rng))
    mix = renderer.balance(stems, rng)
    sampled = _sampled_parts(rng, song, name, bpm)
    for part in sampled:
        part.notes = timing.perform(part.notes, rng, 0.012 * (part.role != "chords"))
    mix += renderer.balance(renderer.play(sampled, rng, cents), rng)
    audio = effects.master(mix, renderer.rate, rng)
    group = f"{name}-{rng.randrange(10)}"
    return timing.clip(audio, renderer.rate, group, "generated", song.key, song.chord_labels())


def render_clicks(renderer: Renderer, rng: Random) -> Clip:
    """A metronome, a lone kick or a plain backbeat, at any tempo."""
    bpm = rng.uniform(55, 215)
    kind = rng.choice(("click", "accented", "kick", "backbeat", "backbeat"))
    meter = rng.choice((3, 4, 4)) if kind == "accented" else 4
    beats = bars_needed(bpm, meter) * meter
    timing = excerpt_timing(rng, np.full(beats, 60 / bpm), meter)
    if kind in ("click", "accented"):
        time = effects.sample_times(renderer.rate // 10, renderer.rate)
        frequency, ring = rng.uniform(500, 2500), rng.uniform(0.002, 0.025)
        audio = np.zeros(round(RENDER_SECONDS * renderer.rate), np.float32)
        for beat, start in enumerate(timing.beat_times):
            accent = 1.5 if kind == "accented" and beat % meter == 0 else 1.0
            click = np.sin(2 * np.pi * frequency * accent * time) * np.exp(-time / ring)
            effects.add_at(audio, click, round(start * renderer.rate), accent)
    else:
        lines = {KICK: "x..."}
        if kind == "backbeat":
            hats = rng.choice(("x.", "x.o.", "x...") if bpm < 170 else ("x...", "x.o."))
            lines = {KICK: rng.choice(("x.......", "x...")), SNARE: _BACKBEAT, HAT: hats}
        hits = [
            hit for drum, line in lines.items() for hit in drum_pattern_notes(line, drum, 0, beats)
        ]
        audio = Kit(renderer.work, renderer.rate, rng, 0.6).play(timing.perform(hits, rng))
    audio = effects.normalise_peak(audio, rng.uniform(0.2, 0.9))
    clip = timing.clip(audio, renderer.rate, f"{kind}-{rng.randrange(10)}", "generated", None, [])
    if kind != "accented":
        clip.beat_in_bar = None
    return clip


def _arrange(rng: Random, song: Song, name: str, kicks: str) -> tuple[list[Note], set[int]]:
    """The drum part, and the bars in which the bass rests."""
    style, hits = STYLES[name], []
    lines = {
        KICK: kicks,
        rng.choice((SNARE, CLAP) if kicks == "x..." else (SNARE, SNARE, SNARE, CLAP, RIM)):
            rng.choice(style.snares.split()),
        HAT: rng.choice(style.hats.split()),
    }  # fmt: skip
    extras = {drum: "".join(rng.choices(".xo", (7, 1, 1), k=16)) for drum in (PERCUSSION, RIM)}
    extras[OPEN_HAT] = "." * 14 + "x." if style.urban else "..x."
    extras[RIDE] = "." if style.urban else rng.choice(("x.", "x...", "."))
    bassless: set[int] = set()
    for section in sorted(set(song.sections)):
        first, bars = song.sections.index(section), song.sections.count(section)
        end = 4 * (first + bars)
        playing = {drum: line for drum, line in extras.items() if rng.random() < 0.45}
        playing |= {
            drum: line for drum, line in lines.items() if drum == KICK or rng.random() < 0.9
        }
        notes = [
            n
            for drum, line in playing.items()
            for n in drum_pattern_notes(line, drum, 4 * first, 4 * bars)
        ]
        (muted,) = rng.choices(
            (0, 1, 2, 4, 8, 16, 32), (8, 3, 2, 4, 1.5, 1.2, 0 if style.urban else 0.6)
        )
        silent = (KICK,) if muted > 8 or rng.random() < 0.6 else tuple(playing)
        hits += [note for note in notes if note.start < end - muted or note.pitch not in silent]
        bassless.update(range(first + bars - muted // 4, first + bars))
        if rng.random() < 0.35:
            count = 4 * rng.choice((1, 2) if style.urban else (1, 2, 4, 8))
            hits += [
                Note(end - back / 4, 0.1, SNARE, 100 - 55 * back / count)
                for back in range(1, count + 1)
            ]
        if rng.random() < (0.25 if style.urban else 0.7):
            hits.append(Note(4 * first, 1, CRASH, 105))
    if name == "trap":
        rolls = [beat for beat in range(4 * len(song.bars)) if rng.random() < 0.25]
        hits += [Note(beat + step / 8, 0.1, HAT, 85) for beat in rolls for step in (5, 7)]
    return hits, bassless


def _bass_line(rng: Random, song: Song, style: Style, kicks: str) -> list[Note]:
    pattern = rng.choice(style.basses.split())
    if pattern == "?":
        onsets = arranging.rhythm(rng, 8, 4, rng.uniform(0.35, 0.6), 1.2)
    else:
        onsets = arranging.pattern_onsets(((kicks if pattern == "k" else pattern) * 32)[:32])
    notes = arranging.riff(rng, song, onsets, 8, rng.randint(32, 40), rng.choice((0, 0.2, 0.5)))
    return [n._replace(length=min(n.length, 0.45)) for n in notes] if pattern[0] == "." else notes


def _synth_parts(
    rate: int, rng: Random, song: Song, timing: Timing, style: Style, cents: float
) -> dict[str, Audio]:
    beat = float(timing.beat_times[1] - timing.beat_times[0])
    stabs = arranging.pattern_onsets((rng.choice(_STABS) * 8)[:32])
    hook = arranging.rhythm(rng, 8, 4, 0.6, 1.1)
    written = {
        "chords": arranging.comping(rng, song, stabs, 8, rng.uniform(0.15, 0.6)),
        "extra": arranging.pad(song, rng.randint(58, 70)),
        "lead": rng.choice((
            arranging.arpeggio(rng, song, rng.choice((2, 4)), rng.randint(55, 70), 0.8),
            arranging.riff(rng, song, hook, 8, rng.randint(52, 72), 0.6),
            arranging.melody(rng, song, 72, 2),
        )),
    }  # fmt: skip
    stems = {}
    for role in rng.sample(list(written), rng.choice((0, 0, 1) if style.urban else (1, 2, 2, 3))):
        kind = "pad" if role == "extra" else "pluck"
        patch = Patch(rng.choice((kind, kind, "supersaw", "fm")), rate, rng, cents, beat)
        stems[role] = patch.play(timing.perform(written[role], rng))
        if role != "extra" and rng.random() < 0.5:
            stems[role] = effects.echo(
                stems[role], round(0.75 * beat * rate), rng.uniform(0.25, 0.6)
            )
    return stems


def _sampled_parts(rng: Random, song: Song, name: str, bpm: float) -> list[Part]:
    """Sampled instruments and voices."""
    urban, parts = STYLES[name].urban, []
    if rng.random() < (0.85 if urban or name == "disco" else 0.15):
        onsets = sorted({0.0, *arranging.rhythm(rng, 8, rng.choice((2, 4)), 0.35, 0.9)})
        loop = arranging.comping(rng, song, onsets, 8, rng.choice((0.3, 1, 4)))
        if name == "one-drop":
            loop = arranging.comping(rng, song, [0.5], 1, 0.17)
        elif rng.random() < 0.4:
            loop = arranging.riff(rng, song, onsets, 8, rng.randint(55, 74), 0.8)
        parts.append(Part("chords", rng.choice(_LOOP_PROGRAMS), loop))
    if rng.random() < (0.85 if name in ("hip-hop", "trap") else 0.3 if urban else 0.07):
        pitch, division = rng.randint(43, 56), 4 if bpm < 115 else 2
        syllables = [
            Note(4 * bar + onset, 0.95 / division, pitch + rng.randint(-2, 3), rng.uniform(55, 120))
            for bar in range(len(song.bars))
            for onset in arranging.rhythm(rng, rng.choice((3, 4, 4)), division, 0.8, 1.5)
        ]
        parts.append(Part("rap", 0, syllables))
    elif rng.random() < (0.85 if urban else 0.4):
        tune = arranging.melody(rng, song, rng.randint(55, 72), 4 if bpm < 110 else 2, 1.2)
        parts.append(Part("voice", 0, tune))
    return parts


def _side_chain(timing: Timing, rate: int, rng: Random) -> Audio:
    """A gain that dips on every beat and swells between them."""
    beat = float(timing.beat_times[1] - timing.beat_times[0])
    time = effects.sample_times(round(RENDER_SECONDS * rate), rate)
    phase = (time - float(timing.beat_times[0])) / beat % 1
    dip = np.maximum(1 - phase / rng.uniform(0.3, 0.7), (phase - 0.98) / 0.02).clip(0, 1)
    gain: Audio = 1 - rng.uniform(0.5, 0.97) * dip
    return gain
