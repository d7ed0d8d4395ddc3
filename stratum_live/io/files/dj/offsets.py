"""How much later each DJ program's times are than ours, in MP3 and AAC files.

Our times count from the first sample that was encoded. Some programs also play the encoder's
delay, and some play an MP3's header frame as silence. docs/dj.md gives the sources.
"""

from typing import Literal

from stratum_live.io.files.metadata import Encoding, Metadata

Program = Literal["rekordbox", "traktor", "serato"]
_Part = Literal["delay", "header frame"]

# What each program plays before our first sample. For any other encoding: nothing.
_PLAYED_FIRST: dict[Encoding, dict[Program, tuple[_Part, ...]]] = {
    "mp3 with header": {
        "rekordbox": ("delay",),
        "traktor": ("header frame", "delay"),
        "serato": ("header frame", "delay"),
    },
    "mp3 with valid LAME header": {
        "rekordbox": ("header frame", "delay"),
        "traktor": ("header frame", "delay"),
        "serato": ("header frame", "delay"),
    },
    "aac": {"rekordbox": ("delay",), "traktor": (), "serato": ()},
}


def decoder_offset(program: Program, metadata: Metadata, mp3_offset: float | None) -> float:
    """Seconds to add to our times for `program`. `mp3_offset` replaces the table for MP3s."""
    if mp3_offset is not None and metadata.encoding.startswith("mp3"):
        return mp3_offset
    seconds = {"delay": metadata.encoder_delay, "header frame": metadata.frame_seconds}
    return sum(seconds[part] for part in _PLAYED_FIRST.get(metadata.encoding, {}).get(program, ()))
