"""A club track with one break and one drop, whose times are exact, and outputs that report them."""

import numpy as np

from harness.music import RATE
from harness.signals import club_track

BPM, PHRASE_BARS = 128, 4
BEAT = 60 / BPM
PLAN = [(6, "KBHC"), (4, "HC"), (40, "KBHC")]
FIRST_KICK = 0.25
BASS_OUT, BASS_BACK = FIRST_KICK + 24 * BEAT, FIRST_KICK + 40 * BEAT
NEXT_PHRASE = BASS_BACK + 4 * PHRASE_BARS * BEAT
FRAMED = ("wled", "sacn", "artnet")
NOTES = {"beat": 1, "phrase": 2, "break": 3, "drop": 4, "groove": 5, "energy": 6}
ENERGY_CC = bytes((0xB0, 7))
MIDI_OPTIONS = {f"{name}_note": note for name, note in NOTES.items()} | {"energy_cc": ENERGY_CC[1]}
TEMPLATE = """
[templates.wall]
send = [
    { on = "beat", address = "/beat", value = "{bar_in_phrase} {section}" },
    { on = "phrase", address = "/phrase" },
    { on = "section", address = "/{section}" },
    { on = "levels", address = "/energy", value = "{energy}", type = "float" },
    { on = "levels", address = "/low", value = "{low}", type = "float" },
]
"""


def render():
    samples = club_track(BPM, PLAN, RATE)[0]
    return (samples / np.abs(samples).max()).astype(np.float32)
