"""Render parts on soundfonts, drum samples and synthetic voices, and mix them."""

from dataclasses import replace
from functools import cache
from pathlib import Path
from random import Random

from training.material.composing.score import RATE, Audio, Part, Timing
from training.material.packages import files_of
from training.material.sound import effects, voice
from training.material.sound.drums import Kit
from training.material.sound.soundfont import SoundFonts

# Each soundfont's package, and how often it is chosen.
_FONTS = {
    "fluid-soundfont-gm": 4,
    "musescore-general-soundfont": 4,
    "timgm6mb-soundfont": 1.5,
    "csound-soundfont": 0.5,
}
# The mean and spread of each role's level, in decibels.
_LEVELS = {
    "drums": (-1.5, 4.5),
    "bass": (-1, 3.5),
    "chords": (-2, 3.5),
    "guitar": (0, 3),
    "extra": (-6, 4),
    "lead": (0, 3),
    "voice": (2, 3),
    "rap": (2, 2.5),
}
_VOCAL_ROLES = ("voice", "rap")


class Renderer:
    """Renders at one sample rate, from the packages unpacked in `work`."""

    def __init__(self, work: Path, rate: int = RATE, groove_midi: Path | None = None) -> None:
        self.work, self.rate, self.groove_midi = work, rate, groove_midi
        self._synth: SoundFonts | None = None

    def play(self, parts: list[Part], rng: Random, cents: float) -> dict[str, Audio]:
        """A stem for each role, from parts in seconds, on a soundfont chosen at random."""
        played = [part for part in parts if part.role not in _VOCAL_ROLES and part.notes]
        stems = {}
        if played:
            fonts = _fetched_fonts(self.work)
            (font,) = rng.choices(list(fonts), list(fonts.values()))
            self._synth = self._synth or SoundFonts(self.rate)
            stems = self._synth.play(played, font, cents)
        for part in parts:
            if part.role in _VOCAL_ROLES:
                stems[part.role] = voice.sing(part.notes, rng, self.rate, cents, part.role == "rap")
        return stems

    def render_mix(self, parts: list[Part], timing: Timing, rng: Random, jitter: float) -> Audio:
        """Perform parts written in beats, then balance and master them."""
        performed = [
            replace(part, notes=timing.perform(part.notes, rng, _role_jitter(part.role, jitter)))
            for part in parts
        ]
        sampled = None
        drums = [part for part in performed if part.role == "drums"]
        if drums and rng.random() < 0.45:
            kit = Kit(self.work, self.rate, rng, synthetic_share=0.05)
            sampled = kit.play([n for part in drums for n in part.notes if kit.plays(n.pitch)])
            for part in drums:
                part.notes = [note for note in part.notes if not kit.plays(note.pitch)]
        stems = self.play(performed, rng, draw_tuning(rng))
        if sampled is not None:
            rest = stems.get("drums")
            stems["drums"] = (
                sampled if rest is None else sampled + effects.normalise_peak(rest, 0.45)
            )
        if "guitar" in stems and rng.random() < 0.7:
            stems["guitar"] = effects.amplifier(stems["guitar"], self.rate, rng)
        return effects.master(self.balance(stems, rng), self.rate, rng)

    def balance(self, stems: dict[str, Audio], rng: Random) -> list[Audio]:
        mix = []
        for role, stem in stems.items():
            if role in ("lead", "voice") and rng.random() < 0.35:
                delay = int(rng.uniform(0.09, 0.45) * self.rate)
                stem = effects.echo(stem, delay, rng.uniform(0.15, 0.4))
            mix.append(effects.normalise_rms(stem, rng.gauss(*_LEVELS[role])))
        return mix


@cache
def _fetched_fonts(work: Path) -> dict[Path, float]:
    """Each soundfont in `work`, with how often it is chosen. A small run fetches only one."""
    found = (
        (files_of(work, package, (".sf2", ".sf3")), share) for package, share in _FONTS.items()
    )
    if not (fonts := {files[0]: share for files, share in found if files}):
        raise SystemExit(f"there is no soundfont in {work}: run the fetch command first")
    return fonts


def draw_tuning(rng: Random) -> float:
    """A tuning offset in cents: usually small, and sometimes large as from a tape's speed."""
    return rng.gauss(0, 4) if rng.random() < 0.7 else rng.uniform(-35, 35)


def _role_jitter(role: str, jitter: float) -> float:
    if role in ("voice", "lead"):
        return 0.01 + 1.5 * jitter
    return 0.012 if role == "rap" else 0.7 * jitter if role == "drums" else jitter
