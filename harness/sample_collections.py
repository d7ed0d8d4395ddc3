"""Collections as rekordbox and Traktor export them."""

from urllib.parse import quote
from xml.sax.saxutils import quoteattr


def rekordbox(*tracks):
    return (
        f'<DJ_PLAYLISTS Version="1.0.0"><COLLECTION>{"".join(tracks)}</COLLECTION></DJ_PLAYLISTS>'
    )


def rekordbox_track(path, children="", attributes=""):
    url = "file://localhost/" + quote(str(path).replace("\\", "/").lstrip("/"), safe="/:")
    return f'<TRACK TrackID="77" Location="{url}" {attributes}>{children}</TRACK>'


def tempo(start, bpm, place=1):
    return f'<TEMPO Inizio="{start}" Bpm="{bpm}" Metro="4/4" Battito="{place}"/>'


def mark(name, start, slot, end=None):
    kind = f'Type="4" End="{end}"' if end else 'Type="0"'
    color = 'Red="1" Green="2" Blue="3"'
    return f'<POSITION_MARK Name={quoteattr(name)} Start="{start}" Num="{slot}" {kind} {color}/>'


def traktor(*entries):
    return f'<NML VERSION="19"><COLLECTION>{"".join(entries)}</COLLECTION></NML>'


def traktor_entry(path, children="", attributes=""):
    folder = "".join(f"/:{name}" for name in path.parts[1:-1]) + "/:"
    place = f"DIR={quoteattr(folder)} FILE={quoteattr(path.name)} VOLUME={quoteattr(path.drive)}"
    return f"<ENTRY {attributes}><LOCATION {place}/>{children}</ENTRY>"


def cue(name, start, slot, end=None, kind=0):
    times = f'START="{1000 * start}" LEN="{1000 * (end - start) if end else 0}"'
    return f'<CUE_V2 NAME={quoteattr(name)} TYPE="{5 if end else kind}" {times} HOTCUE="{slot}"/>'


def grid(start, bpm, slot=-1):
    return f'<TEMPO BPM="{bpm}"/>' + cue("AutoGrid", start, slot, kind=4)
