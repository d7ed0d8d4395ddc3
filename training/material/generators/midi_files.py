"""Excerpts of the Debian packages' MIDI files, transposed and played at new tempi."""

import struct
from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from pathlib import Path
from random import Random
from typing import NamedTuple

import numpy as np
from mido import KeySignatureError

from training.material import packages
from training.material.composing.score import (
    RENDER_SECONDS,
    Clip,
    Note,
    Part,
    bars_needed,
    drifting_periods,
    excerpt_timing,
)
from training.material.composing.smf import Sequence, quarters_to_beats, read_midi
from training.material.sound.renderer import Renderer

_SLOWEST, _FASTEST = 60, 190
_KICKS, _SNARES = (35, 36), (38, 39, 40)


class _Section(NamedTuple):
    """Part of a file in one tempo and one metre, counted in beats from a bar line."""

    name: str
    package: str
    parts: list[Part]
    bpm: float
    meter: int
    bars: int


def render_midi(renderer: Renderer, rng: Random) -> Clip:
    files = _files(renderer.work)
    for _ in range(200):
        section = _longest_section(*rng.choice(files))
        if section is None:
            continue
        bpm, meter = section.bpm * rng.uniform(0.88, 1.12), section.meter
        bars = min(bars_needed(bpm, meter), section.bars)
        parts = _cut(section, rng.randint(0, section.bars - bars), bars, rng.randint(-4, 4))
        if bars * meter * 60 / bpm > RENDER_SECONDS + 1 and _grid_matches_music(
            parts, bars * meter
        ):
            break
    else:
        raise SystemExit(f"no usable MIDI file in {renderer.work}: run the fetch command first")
    bars_are_clear = _marks_downbeats(parts, meter)
    _assign_lead(parts, rng)
    periods = drifting_periods(rng, bpm, bars * meter, rng.choice((0, rng.uniform(0, 0.015))))
    timing = excerpt_timing(rng, periods, meter)
    audio = renderer.render_mix(parts, timing, rng, rng.uniform(0, 0.01))
    clip = timing.clip(audio, renderer.rate, section.name, section.package, None)
    if not bars_are_clear:
        clip.beat_in_bar = None
    return clip


@cache
def _files(work: Path) -> list[tuple[str, str, bytes]]:
    files = []
    for package in packages.MIDI:
        for path in packages.files_of(work, package, (".mid", ".wad")):
            data = path.read_bytes()
            songs = _wad_songs(data) if path.suffix == ".wad" else [("", data)]
            files += [(f"{path.stem}{name}", package, song) for name, song in songs]
    if not files:
        raise SystemExit(f"no MIDI file in {work}: run the fetch command first")
    return files


def _wad_songs(wad: bytes) -> Iterator[tuple[str, bytes]]:
    count, directory = struct.unpack_from("<ii", wad, 4)
    for start, size, name in struct.iter_unpack("<ii8s", wad[directory : directory + 16 * count]):
        if size and wad[start : start + 4] == b"MThd":
            yield "-" + name.rstrip(b"\0").decode(), wad[start : start + size]


@cache
def _longest_section(name: str, package: str, data: bytes) -> _Section | None:
    try:
        sequence = read_midi(data)
    except (OSError, EOFError, ValueError, KeySignatureError):
        return None
    end = max((note.start for part in sequence.parts for note in part.notes), default=0.0)
    signatures = [(0.0, 4, 4), *sequence.signatures]
    edges = sorted({0.0, end, *(at for at, *_ in signatures), *_tempo_changes(sequence)})
    if len(edges) < 2:
        return None
    first, last = max(pairwise(edges), key=lambda span: span[1] - span[0])
    origin, count, unit = [entry for entry in signatures if entry[0] <= first][-1]
    quarters = 1.5 if unit == 8 and count % 3 == 0 else 1.0
    meter = count * 4 / unit / quarters
    bpm = [120.0, *(tempo for at, tempo in sequence.tempi if at <= first)][-1] / quarters
    if meter not in (2, 3, 4) or not _SLOWEST <= bpm <= _FASTEST:
        return None
    bar = meter * quarters
    first += (origin - first) % bar
    for part in sequence.parts:
        part.notes = [note._replace(start=note.start - first) for note in part.notes]
    quarters_to_beats(sequence.parts, quarters)
    bars = int((min(last, end) - first) / bar)
    return _Section(name, package, sequence.parts, bpm, int(meter), bars) if bars > 7 else None


def _tempo_changes(sequence: Sequence) -> Iterator[float]:
    current = 120.0
    for at, tempo in sequence.tempi:
        if abs(tempo / current - 1) > 0.06:
            current = tempo
            yield at


def _cut(section: _Section, first_bar: int, bars: int, semitones: int) -> list[Part]:
    first, beats = first_bar * section.meter, bars * section.meter
    parts = []
    for part in section.parts:
        shift = 0 if part.role == "drums" else semitones
        notes = [
            Note(start - first, length, pitch + shift, velocity)
            for start, length, pitch, velocity in part.notes
            if -0.05 <= start - first < beats and velocity >= 1
        ]
        if notes and part.program < 120:  # the last programs are sound effects
            parts.append(Part(part.role, part.program, notes))
    return sorted(parts, key=lambda part: -len(part.notes))[:16]


def _grid_matches_music(parts: list[Part], beats: int) -> bool:
    """Whether the file's grid is the one that is heard, in phase and in metrical level."""
    starts = np.array([note.start for part in parts for note in part.notes])
    if len(starts) < 1.5 * beats:
        return False
    shares = np.bincount(np.rint(starts * 12).astype(int) % 12, minlength=12) / len(starts)
    struck = np.unique(np.rint(starts[np.abs(starts - np.rint(starts)) < 0.05]))
    if not max(0.28, 1.1 * shares[1:].max()) < shares[0] < 0.9 or len(struck) < 0.75 * beats:
        return False
    snares = _drum_onsets(parts, _SNARES)
    if len(snares) < beats / 8:
        return True
    # A snare on beat 3 alone, or on every off-beat, means that the file counts at another level.
    places = np.bincount(np.rint(snares * 2).astype(int) % 8, minlength=8) / len(snares)
    return bool(places[4] < 0.45 and places[1::2].sum() < 0.7 and places[::4].sum() < 0.7)


def _marks_downbeats(parts: list[Part], meter: int) -> bool:
    """Whether long notes, bass notes and kicks favour the file's first beat."""
    weights = np.zeros(meter)
    for part in parts:
        for start, length, pitch, _ in part.notes:
            if abs(start - round(start)) < 0.1:
                pitched = min(length, 4) * (2 if part.role == "bass" else 1)
                weights[round(start) % meter] += (
                    pitch in _KICKS if part.role == "drums" else pitched
                )
    return bool(weights[0] > 1.1 * weights[1:].max())


def _drum_onsets(parts: list[Part], drums: tuple[int, ...]) -> np.ndarray:
    kits = [part for part in parts if part.role == "drums"]
    return np.array([n.start for kit in kits for n in kit.notes if n.pitch in drums])


def _assign_lead(parts: list[Part], rng: Random) -> None:
    """Make the highest monophonic part the lead, often sung."""
    lines = [
        part
        for part in parts
        if part.role in ("chords", "extra")
        and len({round(note.start, 1) for note in part.notes}) > max(0.9 * len(part.notes), 20)
    ]
    if lines:
        tune = max(lines, key=lambda part: np.mean([note.pitch for note in part.notes]))
        tune.role = rng.choice(("lead", "voice"))
        if tune.role == "voice":
            octaves = round((float(np.mean([note.pitch for note in tune.notes])) - 62) / 12)
            tune.notes = [note._replace(pitch=note.pitch - 12 * octaves) for note in tune.notes]
