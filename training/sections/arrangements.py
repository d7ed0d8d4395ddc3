"""Synthesised arrangements: a four-bar loop whose parts are muted for intros, breaks and fills.

Breaks also get what is easily taken for a drop: lone kicks, pickups, snare rolls and risers.
Some tracks are ballads without drums, which have no sections.
"""

from pathlib import Path
from random import Random

import numpy as np
from numpy.typing import NDArray

from training.material.composing import arranging
from training.material.composing.harmony import compose
from training.material.composing.score import RATE, Audio, Note, Times, hertz
from training.material.generators.band import drum_pattern_notes
from training.material.generators.club import STYLES, Style
from training.material.sound import effects
from training.material.sound.drums import CLAP, CRASH, HAT, KICK, SNARE, TOM, Kit
from training.material.sound.synthesiser import Patch

_LOOP_BEATS = 16
_SECONDS = 80  # after which no further passage is added
# The mean and the standard deviation of each part's level, in decibels.
_LEVELS = {
    "kick": (0, 2), "bass": (-2, 4), "snare": (-7, 4), "hats": (-15, 5), "chords": (-7, 4),
    "lead": (-8, 4),
}  # fmt: skip
_DRUMS, _LOW_PARTS, _UPPER_PARTS = ("kick", "snare", "hats"), ("kick", "bass"), (*_LEVELS,)[2:]
_BALLAD_SHARE = 0.2


def _loop_notes(rng: Random, style: Style) -> dict[str, list[Note]]:
    song, kicks = compose(rng, "pop", _LOOP_BEATS // 4, 4, 0.72), rng.choice(style.kicks.split())
    pattern = rng.choice(style.basses.split()).replace("k", kicks).replace("?", "x" + 15 * ".")
    onsets = arranging.pattern_onsets((pattern * 32)[:32])
    bass = arranging.riff(rng, song, onsets, 8, rng.randint(31, 46), rng.choice((0, 0.2, 0.5)))
    stabs = arranging.comping(rng, song, arranging.rhythm(rng, 8, 4, 0.4, 1) or [0], 8, 0.5)
    return {
        "kick": drum_pattern_notes(kicks, KICK, 0, _LOOP_BEATS),
        "bass": [n._replace(length=min(n.length, 0.45)) for n in bass] if onsets[0] else bass,
        "snare": drum_pattern_notes(
            rng.choice(style.snares.split()), rng.choice((SNARE, CLAP)), 0, _LOOP_BEATS
        ),
        "hats": drum_pattern_notes(rng.choice(style.hats.split()), HAT, 0, _LOOP_BEATS),
        "chords": stabs if rng.random() < 0.3 else arranging.pad(song, rng.randint(54, 70)),
        "lead": arranging.arpeggio(rng, song, rng.choice((2, 4)), rng.randint(52, 72), 0.8),
    }


def _loop_sounds(
    player: Kit | Patch, notes: list[Note], period: float, decibels: float
) -> list[Audio]:
    """For each beat of the loop, the sound of the notes that start in it, with their tails."""
    sounds, loop = [], np.zeros(round(_LOOP_BEATS * period * RATE), np.float32)
    for beat in range(_LOOP_BEATS):
        played = [
            note._replace(start=(note.start - beat) * period, length=note.length * period)
            for note in notes
            if beat <= note.start < beat + 1
        ]
        seconds = max((note.start + note.length + 0.6 for note in played), default=0)
        sounds.append(player.play(played)[: round(seconds * RATE)])
        effects.add_at(loop, sounds[-1], round(beat * period * RATE))
    gain = 10 ** (decibels / 20) / max(float(loop.std()), 1e-3)
    return [gain * sound for sound in sounds]


class _Plan:
    """Which parts play in each beat, and the single drum hits that are added to them."""

    def __init__(self, rng: Random, parts: list[str]) -> None:
        self._rng, self._parts = rng, set(parts)
        self.playing: list[set[str]] = []
        self.hits: list[tuple[int, float, float]] = []  # the drum, the beat and the gain
        self.risers: list[tuple[int, int]] = []  # the first beat and the beat after the last
        self.silent_beats: list[int] = []

    def _some_upper_parts(self) -> set[str]:
        upper = [part for part in _UPPER_PARTS if part in self._parts]
        return set(self._rng.sample(upper, self._rng.randint(1, len(upper))))

    def add_groove(self) -> None:
        rng, start = self._rng, len(self.playing)
        parts = self._parts if rng.random() < 0.6 else self._some_upper_parts()
        low = rng.choices((_LOW_PARTS, ["kick"], ["bass"]), (10, 2, 1))[0]
        self.playing += [parts - {*_LOW_PARTS} | {*low}] * 4 * rng.choice((4, 4, 8, 8, 12))
        if rng.random() < 0.5:
            self.hits.append((CRASH, start, 1))
        if rng.random() < 0.15:  # an accent
            self.hits.append((KICK, len(self.playing) - rng.choice((4, 6, 8)), rng.uniform(1, 2)))

    def add_fill(self) -> None:
        """Take the bass out of the last bar, or of its end."""
        rng, end = self._rng, len(self.playing)
        beats = rng.choice((1, 2, 3, 4, 4, 4))
        self.playing[-beats:] = [self._some_upper_parts() if rng.random() < 0.7 else set()] * beats
        if rng.random() < 0.4:
            drum = rng.choice((SNARE, TOM))
            self.hits += [(drum, end - step / 4, 0.7) for step in range(1, 4 * beats)]

    def add_break(self) -> None:
        rng, start = self._rng, len(self.playing)
        beats = 4 * rng.choice((2, 2, 4, 4, 8, 8, 12))
        end, parts = start + beats, self._some_upper_parts()
        later_parts = parts if rng.random() < 0.6 else self._some_upper_parts()
        self.playing += [parts] * (beats // 2) + [later_parts] * (beats // 2)
        if rng.random() < 0.35:
            self.hits += [(KICK, start, 1), (CRASH, start, rng.random())]
        if beats > 8 and rng.random() < 0.3:  # lone kicks, which may be soft
            first = start + 4 * rng.randrange(beats // 4 - 1)
            gain = rng.choice((1, rng.uniform(0.08, 0.5)))
            kicks = range(first, end - rng.choice((4, 8)), rng.choice((4, 8, beats)))
            self.hits += [(KICK, beat, gain) for beat in kicks]
        if rng.random() < 0.4:
            steps, gain = 4 * rng.choice((2, 4, 8, beats // 2)), rng.uniform(0.3, 1.2)
            self.hits += [
                (SNARE, end - i / 4, gain * (1 - 0.5 * i / steps)) for i in range(1, steps)
            ]
        if rng.random() < 0.3:
            self.risers.append((end - 8, end))
        if rng.random() < 0.3:
            self.silent_beats += range(end - rng.choice((1, 1, 2, 4)), end)
        if rng.random() < 0.2:  # a pickup
            self.hits.append((KICK, end - rng.choice((0.25, 0.5, 0.5)), rng.uniform(0.6, 1)))


def _draw_plan(rng: Random, parts: list[str], period: float) -> _Plan:
    plan = _Plan(rng, parts)
    if rng.random() < 0.35:
        plan.add_break()  # an intro
    plan.add_groove()
    while len(plan.playing) * period < _SECONDS:
        if rng.random() < 0.35:
            plan.add_fill()
        if rng.random() < 0.6:
            plan.add_break()
        plan.add_groove()
    return plan


def _play(plan: _Plan, loops: dict[str, list[Audio]], starts: NDArray[np.int64]) -> Audio:
    audio = np.zeros(starts[-1] + 4 * RATE, np.float32)
    for beat, parts in enumerate(plan.playing):
        for part in sorted(parts & loops.keys()):
            effects.add_at(audio, loops[part][beat % _LOOP_BEATS], starts[beat])
    return audio


def _render_ballad(rng: Random) -> tuple[Audio, Times]:
    """Broken chords over low notes, which are in the bass band only on some of the chords."""
    period, bars = 60 / rng.uniform(60, 130), 20
    song = compose(rng, "pop", bars, 4, 0.5)
    low = arranging.riff(rng, song, rng.choice(([0], [0], [0, 2])), 4, rng.randint(38, 50), 0)
    upper = arranging.arpeggio(rng, song, rng.choice((1, 2, 2)), rng.randint(55, 68), 3)
    beats = rng.uniform(0.1, 0.5) + period * np.arange(4 * bars + 1)
    audio = np.zeros(round((beats[-1] + 4) * RATE), np.float32)
    time, attack = effects.sample_times(round(4 * period * RATE), RATE), rng.uniform(0.002, 0.03)
    slope, partials = rng.uniform(0.7, 2), np.arange(1, rng.randint(3, 8))
    for notes, decay, gain in ((low, rng.uniform(0.6, 3), 1), (upper, 0.4, rng.uniform(0.3, 1))):
        envelope = np.minimum(np.minimum(time, time[::-1]) / attack, 1) * np.exp(-time / decay)
        sounds = {
            pitch: envelope
            * (partials**-slope @ np.sin(2 * np.pi * hertz(pitch) * np.outer(partials, time)))
            for pitch in {note.pitch for note in notes}
        }
        for note in notes:
            effects.add_at(
                audio, sounds[note.pitch], round((beats[0] + note.start * period) * RATE), gain
            )
    return effects.master([audio], RATE, rng), beats


def render_arrangement(work: Path, rng: Random) -> tuple[Audio, Times]:
    """The audio, which ends in silence, and its beats. The first beat is a downbeat."""
    style = rng.choices(list(STYLES.values()), [style.weight for style in STYLES.values()])[0]
    period, kit = 60 / rng.uniform(style.slowest, style.fastest), Kit(work, RATE, rng, 0.5)
    players: dict[str, Kit | Patch] = {
        "bass": Patch(rng.choice(("bass", "bass", "sub", "wobble")), RATE, rng, 0, period),
        "chords": Patch(rng.choice(("pad", "pluck")), RATE, rng, 0, period),
    }
    if rng.random() < 0.6:
        players["lead"] = Patch("pluck", RATE, rng, 0, period)
    if rng.random() < _BALLAD_SHARE:
        return _render_ballad(rng)
    players |= dict.fromkeys(_DRUMS, kit)
    notes = _loop_notes(rng, style)
    loops = {
        part: _loop_sounds(player, notes[part], period, rng.gauss(*_LEVELS[part]))
        for part, player in players.items()
    }
    plan = _draw_plan(rng, list(players), period)
    beats = rng.uniform(0.1, 0.5) + period * np.arange(len(plan.playing) + 1)
    starts = np.rint(beats * RATE).astype(np.int64)
    audio = _play(plan, loops, starts)

    for first, stop in plan.risers:
        ramp = np.linspace(0, rng.uniform(0.1, 0.7), starts[stop] - starts[first], dtype=np.float32)
        effects.add_at(audio, ramp * effects.noise(rng, len(ramp)), starts[first])
    for beat in plan.silent_beats:
        audio[starts[beat] : starts[beat + 1]] = 0
    if plan.hits:
        shots = {
            drum: kit.play([Note(0, 1, drum, 105)])[: 2 * RATE]
            for drum in (KICK, SNARE, TOM, CRASH)
        }
        kit_gain = max(np.abs(s).max(initial=0) for s in loops["kick"]) / np.abs(shots[KICK]).max()
        for drum, position, gain in plan.hits:
            if drum == KICK or int(position) not in plan.silent_beats:
                start = round((beats[0] + position * period) * RATE)
                effects.add_at(audio, shots[drum], start, gain * kit_gain)
    return effects.master([audio], RATE, rng), beats
