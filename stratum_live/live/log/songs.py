"""Numbers the songs of a show for its log."""

# A song is counted on this beat of it. By then its tempo has settled, and a false start is over.
_COUNTED_ON_BEAT = 16


class SongCounter:
    def __init__(self) -> None:
        self.count = 0
        self._song_start: float | None = None
        self._beats = 0

    def add_beat(self, song_start: float) -> bool:
        """Take a beat of the song that the tracker dates to `song_start`. True if it is counted."""
        self._beats = self._beats + 1 if song_start == self._song_start else 1
        self._song_start = song_start
        if is_counted := self._beats == _COUNTED_ON_BEAT:
            self.count += 1
        return is_counted
