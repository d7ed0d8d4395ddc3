"""Read Standard MIDI Files into parts counted in quarter notes."""

import io
from dataclasses import dataclass, field

import mido

from training.material.composing.score import Note, Part

_DRUM_CHANNEL = 9
_VOLUME_CONTROLLER = 7


@dataclass
class Sequence:
    """Parts, with the tempi (BPM) and time signatures that begin at given quarter notes."""

    parts: list[Part] = field(default_factory=list)
    tempi: list[tuple[float, float]] = field(default_factory=list)
    signatures: list[tuple[float, int, int]] = field(default_factory=list)


def read_midi(data: bytes) -> Sequence:
    file = mido.MidiFile(file=io.BytesIO(data), clip=True)
    events = []
    for track in file.tracks:
        tick = 0
        for message in track:
            tick += message.time
            events.append((tick / file.ticks_per_beat, message))
    sequence = Sequence()
    programs, volumes = [0] * 16, [100] * 16
    parts: dict[tuple[int, int], Part] = {}
    sounding: dict[tuple[int, int], tuple[float, float]] = {}
    for now, message in sorted(events, key=lambda event: event[0]):
        if message.type in ("note_on", "note_off"):
            channel, pitch = message.channel, message.note
            if began := sounding.pop((channel, pitch), None):
                program = programs[channel]
                part = parts.setdefault((channel, program), Part(_role(channel, program), program))
                part.notes.append(Note(began[0], now - began[0], pitch, began[1]))
            if message.type == "note_on" and message.velocity:
                sounding[channel, pitch] = now, message.velocity * volumes[channel] / 100
        elif message.type == "program_change":
            programs[message.channel] = message.program
        elif message.type == "control_change" and message.control == _VOLUME_CONTROLLER:
            volumes[message.channel] = message.value
        elif message.type == "set_tempo" and message.tempo:
            sequence.tempi.append((now, mido.tempo2bpm(message.tempo)))
        elif message.type == "time_signature":
            sequence.signatures.append((now, message.numerator, message.denominator))
    sequence.parts = list(parts.values())
    return sequence


def quarters_to_beats(parts: list[Part], quarters_per_beat: float) -> None:
    for part in parts:
        part.notes = [
            Note(start / quarters_per_beat, length / quarters_per_beat, pitch, velocity)
            for start, length, pitch, velocity in part.notes
        ]


def _role(channel: int, program: int) -> str:
    if channel == _DRUM_CHANNEL:
        return "drums"
    if 32 <= program < 40 or program in (43, 58):
        return "bass"
    if program in (29, 30):
        return "guitar"
    return "chords" if program < 32 else "extra"
