"""Accompaniment from MMA (Musical MIDI Accompaniment), and each style's usual tempo range."""

import re
import subprocess
import tempfile
from pathlib import Path
from random import Random
from typing import NamedTuple

from training.material.composing.harmony import Song
from training.material.composing.score import Note, Part
from training.material.composing.smf import quarters_to_beats, read_midi

_LIBRARY = Path("/usr/share/mma/lib")


class Family(NamedTuple):
    """Styles that share an idiom and a tempo range, counted in the beats a listener taps."""

    weight: float
    idiom: str
    slowest: int
    fastest: int
    styles: str
    meter: int = 4
    division: int = 2  # 3 for shuffles, swing and compound metres
    quarters_per_beat: int = 1


# A style is a file in MMA's library: stdlib unless another folder is named (c/ is casio).
FAMILIES = {
    "rock": Family(9, "rock", 98, 160, """basicrock 60srock 8beat bubblerock folkrock c/rock1
        c/rock2 c/poprock1 c/poprock2 c/60srock c/digitalrock pflib/rock1 yamaha/w-rock
        pflib/highfive"""),
    "pop": Family(9, "pop", 86, 136, """softrock c/8beat1 c/8beat2 c/8beat3 c/8beatpop1 c/8beatpop2
        c/8beatpop3 c/80spop c/pop c/electricpop c/worldpop c/soulpop c/60ssoul
        pflib/8beat1 pflib/8beat2 kara/8beatmotown"""),
    "sixteenths": Family(4, "pop", 74, 112, """c/16beat1 c/16beat2 c/16beat3 c/16shuffle1
        c/16shuffle2 pflib/16beat1 pflib/16beat2 c/mellowrb c/modernrb""", division=4),
    "ballad": Family(6, "pop", 60, 92, """ballad popballad pianoballad guitarballad folkballad
        rb-ballad c/16beatballad1 c/16beatballad2 c/16beatballad3 c/8beatballad1 c/8beatballad2
        c/8beatballad3 c/popballad c/slow16beat kara/kwestballad c/serenade""", division=4),
    "twelve-eight": Family(3, "pop", 54, 84, """ballad128 rock-128 rockballad c/oldieballad
        pflib/slowrock""", division=3),
    "six-eight": Family(1.5, "pop", 50, 80, "blues68 arpeggio68 68swing", 2, 3, 3),
    "jig": Family(0.5, "country", 96, 132, "68march", 2, 3),
    "rock-and-roll": Family(2.5, "blues", 132, 184, """50srock twist c/twist kara/K50s_rock
        kara/fasttwist kara/twi"""),
    "shuffle": Family(8, "blues", 88, 160, """blues fastblues countryblues shuffleboggie
        boggiewoggie c/blues c/shuffleboogie c/shufflerock c/popshuffle1 rb
        bluefolk strut""", division=3),
    "slow-blues": Family(3, "blues", 54, 88, """slowblues blues128 c/blues
        pflib/slowrock""", division=3),
    "country": Family(5, "country", 84, 150, """folk slowcountry hillcountry folkrock zydeco
        spiritual popspiritual"""),
    "country-swing": Family(3, "country", 108, 184, """countryswing westernswing
        yamaha/jazzcountry countryblues""", division=3),
    "bluegrass": Family(2, "country", 92, 138, "bluegrass hillcountry polka", 2, 4, 2),
    "swing": Family(8, "jazz", 104, 205, """swing easyswing bigband jazzcombo modernjazz jazzguitar
        gypsyjazz folkyjazz foxtrot c/swing c/jazzcombo c/modernjazz
        c/middlebigband yamaha/jazzGrtrio yamaha/jazzbasie yamaha/jazzbouncy yamaha/jazzswing
        yamaha/jazztrio""", division=3),
    "fast-swing": Family(2, "jazz", 160, 220, """bebop fastswing jive quickstep dixie charleston
        kara/2beatp""", division=3),
    "slow-jazz": Family(3, "jazz", 60, 108, """slowjazz mellowjazz nitejazz evansish c/slowswing
        c/slowbigband softshoe""", division=3),
    "funk": Family(4, "funk", 88, 122, """dsoul jazzrock lfusion c/funk1 c/funk2 c/fusion
        c/r+b kara/Kfunk1""", division=4),
    "disco": Family(5, "funk", 106, 134, """boneym c/discosoul c/8beatdance c/dance1 c/dance2
        c/dancepop1 c/dancepop2 c/dancepop3 c/latinhouse c/house""", division=4),
    "metal": Family(3, "rock", 92, 176, "c/heavymetal pflib/metal1 pflib/metal2"),
    "ska": Family(0.7, "pop", 116, 168, "ska"),
    "latin": Family(3, "jazz", 100, 144, """bossanova beguine chacha rhumba jazzrhumba calypso
        cubanguitar tango lighttango bolero c/latinfusion kara/kbossa yamaha/jazzbossa"""),
    "march": Family(0.7, "classical", 104, 132, "march bwmarch c/march1 c/germanmarch ragtime"),
    "waltz": Family(4, "country", 84, 180, """waltz countrywaltz rockwaltz frenchwaltz latinwaltz
        arpeggiowaltz broadwaywaltz fastwaltz vienesewaltz c/popwaltz""", 3),
    "jazz-waltz": Family(1.3, "jazz", 112, 190, """jazzwaltz modernjazzwaltz fastjazzwaltz
        c/jazzwaltz yamaha/jazzwaltz""", 3, 3),
}  # fmt: skip


def accompany(style: str, family: Family, song: Song, rng: Random) -> list[Part]:
    """Have MMA play a song in a style, changing groove between sections."""
    folder, _, name = style.rpartition("/")
    path = _LIBRARY / {"": "stdlib", "c": "casio"}.get(folder, folder) / f"{name}.mma"
    grooves = re.findall(r"(?im)^\s*DefGroove\s+(\S+)", path.read_text(encoding="latin-1"))
    fills = [groove for groove in grooves if re.search(r"(?i:fill)|F[AB]$", groove)]
    mains = [g for g in grooves if g not in fills and not re.search(r"(?i:intro|end)|\dE$", g)]
    lines = [f"RndSeed {rng.randrange(10**6)}", f"Use {path}"]
    for bar, (first, second) in enumerate(song.bars):
        if bar == 0 or song.ends_section(bar - 1):
            lines.append(f"Groove {rng.choice(mains or grooves)}")
        elif fills and song.ends_section(bar) and rng.random() < 0.7:
            lines.append(f"Groove {rng.choice(fills)}")
        in_four = family.meter * family.quarters_per_beat == 4
        lines.append(f"{first.name} / {second.name}" if in_four else first.name)
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch, "song.mma")
        source.write_text("\n".join(lines) + "\n")
        subprocess.run(["mma", "-w", source], check=True, capture_output=True)
        parts = read_midi(source.with_suffix(".mid").read_bytes()).parts
    quarters_to_beats(parts, family.quarters_per_beat)
    for part in parts:
        if family.division == 3 and family.meter > 2:
            part.notes = [_shuffled(note) for note in part.notes]
        # Many of the library's grooves put a snare on beats 1 and 3, as few drummers do.
        if part.role == "drums" and family.meter == 4 and rng.random() < 0.8:
            part.notes = [
                n for n in part.notes if n.pitch not in (38, 40) or (n.start + 0.1) % 2 > 0.2
            ]
    return parts


def _shuffled(note: Note) -> Note:
    """Move straight and dotted eighths to the triplet that players of these styles would feel."""
    beat, place = divmod(note.start, 1)
    if abs(place - 0.5) < 0.06 or abs(place - 0.75) < 0.04:
        return note._replace(start=beat + 2 / 3, length=note.length * 0.8)
    return note
