"""Numbers the songs of a show for its log."""

# A song is counted on this beat of it. By then its tempo has settled, and a false start is over.
_COUNTED_ON_BEAT = 16


class SongCounter:
    def __init__(self) -> None:
        self.count = 0
        self._beats = 0

    def start_song(self) -> None:
        self._beats = 0

    def add_beat(self) -> bool:
        """True if the song is counted on this beat."""
        self._beats += 1
        if is_counted := self._beats == _COUNTED_ON_BEAT:
            self.count += 1
        return is_counted
