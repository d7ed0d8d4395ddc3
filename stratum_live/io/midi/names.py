"""Finding a MIDI port by a part of its name."""

import difflib
import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence

from stratum_live.errors import DeviceError
from stratum_live.io.device_names import fold_name
from stratum_live.system import SYSTEM, System

CLIENT_NAME = "Stratum Live"
# Our own virtual port must not be mistaken for the missing device that it is named after.
_OWN_PORT = re.compile(rf"{CLIENT_NAME}(-\d+)?:")
# The least similarity at which a name is taken for a typing error. Lower suggests more often.
_MIN_SIMILARITY = 0.75


def split_alsa_address(name: str) -> tuple[str, str | None]:
    """RtMidi ends an ALSA port's name with its address, like "24:0". Replugging may change it."""
    match = re.fullmatch(r"(.+) (\d+:\d+)", name)
    return (match[1], match[2]) if match else (name, None)


def stable_names(names: Sequence[str], system: System = SYSTEM) -> dict[str, str]:
    """Map a name that survives replugging to the driver's current name, for each port."""
    theirs = [name for name in names if not _OWN_PORT.match(name)]
    stable = {name: split_alsa_address(system.stable_midi_name(name))[0] for name in theirs}
    counts = Counter(stable.values())
    # Identical devices keep the driver's names. If that would clash with another port, all do.
    duplicates = {name for name in theirs if counts[stable[name]] > 1}
    if not duplicates.isdisjoint(counts):
        return {name: name for name in theirs}
    return {name if name in duplicates else stable[name]: name for name in theirs}


def choose_port(names: Collection[str], wanted: str) -> str | None:
    text = fold_name(wanted)
    matches = [name for name in names if text == fold_name(name)] or [
        name for name in names if text in fold_name(name)
    ]
    if len(matches) > 1:
        raise DeviceError(f"{wanted!r} fits several MIDI ports; choose from: {'; '.join(matches)}")
    return matches[0] if matches else None


def find_port(ports: Mapping[str, str], wanted: str) -> str | None:
    """The stable name of the port wanted, which may also be given by the driver's name."""
    if name := choose_port(ports, wanted):
        return name
    stable = {drivers: name for name, drivers in ports.items()}
    return stable.get(choose_port(stable, wanted) or "")


def did_you_mean(names: Collection[str], wanted: str) -> str:
    """A question to add to a message, if `wanted` is close to a port's name or words of it."""
    parts: dict[str, str] = {}
    for name in names:
        words = list(re.finditer(r"[^\s:()]+", name))
        for number, first in enumerate(words):
            for last in words[number:]:
                part = name[first.start() : last.end()]
                parts[part.casefold()] = part
    close = difflib.get_close_matches(wanted.casefold(), parts, n=1, cutoff=_MIN_SIMILARITY)
    return f'; did you mean "{parts[close[0]]}"?' if close else ""
