"""The songs of a show, and which of them is chosen."""

from collections.abc import Sequence
from difflib import SequenceMatcher

from stratum_live.live.band.song import SongConfig


class SetList:
    """Not thread-safe. `number` counts from 1, and is 0 until a song has been chosen."""

    def __init__(self) -> None:
        self.songs: Sequence[SongConfig] = ()
        self.number = 0

    def find(self, number: int) -> SongConfig | None:
        return self.songs[number - 1] if 1 <= number <= len(self.songs) else None

    def replace(self, songs: Sequence[SongConfig]) -> None:
        """Take an edited list. The chosen song stays chosen, even if it was moved or renamed.

        If it was removed, the one before it counts as chosen, so that the next song is the same.
        """
        old, new = ([each.name for each in listed] for listed in (self.songs, songs))
        chosen, self.songs = self.number - 1, songs
        for change, start, end, new_start, new_end in SequenceMatcher(a=old, b=new).get_opcodes():
            if not start <= chosen < end:
                continue
            if change != "equal" and old[chosen] in new and old.count(old[chosen]) == 1:
                self.number = new.index(old[chosen]) + 1
            else:
                self.number = min(new_start + chosen - start + 1, new_end)
