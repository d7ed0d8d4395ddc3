"""A MIDI file whose bars and beats fall on the track's, with tick 0 at the start of the audio."""

import math
from itertools import pairwise
from pathlib import Path

from mido import Message, MetaMessage, MidiFile, MidiTrack

from stratum_live.results import Analysis, meters_of

_TICKS_PER_QUARTER = 480
_PERCUSSION_CHANNEL, _HIGH_BLOCK, _LOW_BLOCK = 9, 76, 77
# Seconds that a beat may be off before the tempo is changed, so a steady track has few changes.
_TOLERANCE = 0.0005
# A lead-in shorter than this would need a tempo that DAWs refuse (they stop near 1000 BPM).
_SHORTEST_BEAT = 0.0625
_LONGEST_BEAT = 4.0
_SLOWEST_TEMPO = 0xFF_FFFF  # microseconds a quarter note, which MIDI holds in 24 bits


def write_tempo_map(audio: Path, analysis: Analysis, target: Path) -> None:
    compound = analysis.time_signature == "6/8"
    quarters = 1.5 if compound else 1.0
    ticks = round(_TICKS_PER_QUARTER * quarters)
    grid = _grid_from_zero(analysis)
    usual = analysis.beats_per_bar or 4
    meters = meters_of(analysis.beat_in_bar, usual) or [usual]
    bar_lengths = _bar_lengths([place for _, place in grid], meters[0], meters[-1])

    conductor: list[tuple[int, MetaMessage]] = []
    for beat, length in bar_lengths.items():
        top, bottom = (3 * length, 8) if compound else (length, 4)
        conductor.append(
            (beat * ticks, MetaMessage("time_signature", numerator=top, denominator=bottom))
        )
    tempi = _tempi([time for time, _ in grid], quarters)
    if analysis.bpm and not tempi:  # a DJ's tempo may come without a grid
        tempi = {0: min(round(60e6 / analysis.bpm / quarters), _SLOWEST_TEMPO)}
    for beat, tempo in tempi.items():
        conductor.append((beat * ticks, MetaMessage("set_tempo", tempo=tempo)))

    notes: list[tuple[int, Message]] = []
    for beat, (_, place) in enumerate(grid):
        if place:
            note = _HIGH_BLOCK if place == 1 else _LOW_BLOCK
            hit = Message("note_on", channel=_PERCUSSION_CHANNEL, note=note, velocity=100)
            notes += [(beat * ticks, hit), (beat * ticks + ticks // 4, hit.copy(velocity=0))]

    tracks = [_track("Tempo", conductor), _track("Beats", notes)]
    MidiFile(ticks_per_beat=_TICKS_PER_QUARTER, tracks=tracks).save(target)


def _grid_from_zero(analysis: Analysis) -> list[tuple[float, int]]:
    """Each beat's time and place in the bar. Place 0 is a filler in the lead-in or a gap."""
    period = 60 / (analysis.bpm or 120)
    grid = [(0.0, 0)]
    for time, place in zip(analysis.beats, analysis.beat_in_bar, strict=True):
        previous, at_start = grid[-1][0], grid == [(0.0, 0)]
        gap = time - previous
        if at_start and gap < _SHORTEST_BEAT:
            grid = [(0.0, place)]
            continue
        steps = max(1, round(gap / period)) if at_start or gap > _LONGEST_BEAT else 1
        grid += [(previous + gap * step / steps, 0) for step in range(1, steps)]
        grid.append((time, place))
    return grid


def _bar_lengths(places: list[int], opening: int, closing: int) -> dict[int, int]:
    """The beats at which the length of a bar changes, so that each downbeat starts one."""
    downbeats = sorted({0, *(beat for beat, place in enumerate(places) if place == 1)})
    lengths, current = {}, 0
    for start, end in pairwise([*downbeats, downbeats[-1] + closing]):
        # A lead-in or a long gap gets one short bar for the remainder, and then full bars.
        whole = end - start if all(places[start:end]) else current or opening
        odd_beats = (end - start) % whole
        for beat, length in ((start, odd_beats), (start + odd_beats, whole)):
            if length not in (0, current) and beat < end:
                lengths[beat] = current = length
    return lengths


def _tempi(times: list[float], quarters: float) -> dict[int, int]:
    """Microseconds a quarter note, by the beat where it changes. Rounding does not add up."""
    tempi, clock, period = {}, 0.0, math.inf
    for beat, time in enumerate(times[1:]):
        if abs(clock + period - time) > _TOLERANCE:
            tempi[beat] = round((time - clock) / quarters * 1e6)
            period = tempi[beat] * quarters / 1e6
        clock += period
    return tempi


def _track(name: str, events: list[tuple[int, Message]]) -> MidiTrack:
    track, now = MidiTrack([MetaMessage("track_name", name=name)]), 0
    for tick, message in sorted(events, key=lambda event: event[0]):
        track.append(message.copy(time=tick - now))
        now = tick
    return track
