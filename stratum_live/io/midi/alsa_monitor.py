"""Watches ALSA's sequencer directly, because RtMidi reports nothing when a connection is lost.

An interface that is replugged quickly is back under its old name, but no longer connected.
"""

import re
from pathlib import Path

from stratum_live.io.midi.names import CLIENT_NAME

_CLIENTS = Path("/proc/asound/seq/clients")


def is_connected(address: str) -> bool | None:
    """Whether a port of ours is connected to `address`, like "24:0". None if that is unknown."""
    try:
        listing = _CLIENTS.read_text(errors="replace")
    except OSError:
        return None
    ours = re.findall(rf'^Client +\d+ : "{CLIENT_NAME}".*((?:\n .*)*)', listing, re.MULTILINE)
    connections = re.findall(r"Connect(?:ing To|ed From): (.*)", "".join(ours))
    return address in re.findall(r"\d+:\d+", " ".join(connections)) if ours else None
