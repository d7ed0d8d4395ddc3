"""What a DJ already has for a track: an entry in a collection, or the file's own tags."""

from dataclasses import dataclass, replace
from xml.etree.ElementTree import Element

from stratum_live.io.files.dj.cues import Cue
from stratum_live.io.files.dj.grid import Grid, Marker
from stratum_live.io.files.dj.offsets import Program
from stratum_live.options.limits import MAX_HOURS

MAX_SECONDS, MAX_BPM = MAX_HOURS * 3600, 1000  # stored values beyond these are corrupt
_BPM_ROUNDING = 0.01  # programs list a tempo with two decimals


@dataclass(frozen=True, slots=True, kw_only=True)
class KeptTrack:
    """A track as `program` knows it, with that program's times."""

    program: Program
    markers: tuple[Marker, ...] = ()
    bpm: float | None = None  # the tempo that the program lists, which needs no markers
    is_locked: bool = False
    is_hand_set: bool = False  # also true where the format cannot tell
    key: str = ""  # in any notation, or in none that we can read
    cues: tuple[Cue, ...] = ()
    grid_cues: tuple[Cue, ...] = ()  # hot cues that the program set on its automatic grid
    element: Element | None = None  # a collection's entry, which an export for `program` copies
    is_moved: bool = False  # whether the file is no longer where the entry says
    error: str | None = None  # why part of it could not be read

    def grid(self, duration: float) -> Grid | None:
        """The beats that the program shows. All but rekordbox extend a grid back to the start."""
        if (grid := Grid.from_markers(self.markers, duration)) is None:
            return None
        tempi = [marker.bpm for marker in grid.markers]
        if self.bpm and min(tempi) - _BPM_ROUNDING <= self.bpm <= max(tempi) + _BPM_ROUNDING:
            grid = replace(grid, bpm=self.bpm)
        return grid if self.program == "rekordbox" else grid.extended_to_start()
