"""A chord chart for players, as plain text: bars in rows, with a chord or a slash on each beat."""

from bisect import bisect_right
from itertools import groupby, pairwise
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

from stratum_live.chords import spell_in_key
from stratum_live.io.files.captions import minutes_and_seconds, printable
from stratum_live.io.files.exports.annotations import key_spans
from stratum_live.results import Analysis

_BARS_PER_LINE = 4
_NO_CHORD = "N.C."
_time = attrgetter("time")


class _Bar(NamedTuple):
    number: int  # 0 before the first downbeat
    time: float
    text: str


def write_chart(audio: Path, analysis: Analysis, target: Path) -> None:
    title = printable(audio.stem)
    facts = [analysis.key, analysis.time_signature, analysis.bpm and f"{analysis.bpm:.0f} BPM"]
    lines = [title, ", ".join(str(fact) for fact in facts if fact)]
    names = _chord_names(analysis)
    if set(names) <= {_NO_CHORD}:
        lines += ["", "No chords."]
    elif analysis.beats:
        lines += _bar_lines(_bars(analysis, names), analysis.phrases)
    else:
        changes = zip(analysis.chords, names, strict=True)
        lines.append("")
        lines += (f"{minutes_and_seconds(change.time):>6}  {name}" for change, name in changes)
    target.write_bytes("".join(f"{line}\n" for line in lines).encode())


def _chord_names(analysis: Analysis) -> list[str]:
    """The name of each change, spelled in the key that holds at its time."""
    keys = [change for change, _ in key_spans(analysis)]
    return [
        spell_in_key(change.chord, keys[bisect_right(keys, change.time, key=_time) - 1].key)
        if change.chord
        else _NO_CHORD
        for change in analysis.chords
    ]


def _bars(analysis: Analysis, names: list[str]) -> list[_Bar]:
    bars: list[_Bar] = []
    number, before, beats = 0, None, analysis.beats
    # Each beat gets the chord at its middle, as a DJ's grid may be a little earlier than ours.
    middles = [(start + end) / 2 for start, end in pairwise(beats)]
    middles.append(beats[-1] + (middles[-1] - beats[-2] if middles else 0))
    for time, middle, place in zip(beats, middles, analysis.beat_in_bar, strict=True):
        changes = bisect_right(analysis.chords, middle, key=_time)
        name = names[changes - 1] if changes else _NO_CHORD
        if place == 1 or not bars:
            number += place == 1
            bars.append(_Bar(number, time, name))
        else:
            mark = "/" if name == before else name
            bars[-1] = bars[-1]._replace(text=f"{bars[-1].text} {mark}")
        before = name
    return bars


def _bar_lines(bars: list[_Bar], phrases: tuple[float, ...]) -> list[str]:
    """A paragraph for each phrase. Each line starts with its first bar's number and time."""
    lines, width = [], max(len(bar.text) for bar in bars)
    for _, group in groupby(bars, lambda bar: (bar.number > 0, bisect_right(phrases, bar.time))):
        phrase = list(group)
        lines.append("")
        for first in range(0, len(phrase), _BARS_PER_LINE):
            row = phrase[first : first + _BARS_PER_LINE]
            cells = " | ".join(bar.text.ljust(width) for bar in row)
            lines.append(f"{row[0].number:4} {minutes_and_seconds(row[0].time):>6}  | {cells} |")
    return lines
