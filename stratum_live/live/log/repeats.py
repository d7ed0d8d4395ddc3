"""Merges repeated log entries, so that a fader or a failing output cannot fill the log."""

import re
from dataclasses import dataclass, replace

# Only these topics can repeat without limit. The others are written as they come.
_MERGED_TOPICS = ("control", "warning", "error")
# An entry is a repeat if a similar one came less than this many seconds before it.
_REPEAT_SECONDS = 2.0
# While repeats go on, the latest is written once in this many seconds.
_REPORT_SECONDS = 30.0
# A number that is a word by itself, and so no part of a name or an address.
_NUMBER = re.compile(r"(?<!\S)[-+]?\d[\d.e+-]*(?!\S)")


@dataclass(frozen=True, slots=True)
class LogEntry:
    """`at` is in seconds on a monotonic clock. It stands for `count` similar entries."""

    at: float
    time_of_day: str
    topic: str
    lines: tuple[str, ...]
    count: int = 1


class RepeatMerger:
    """Entries are similar if they have one topic, and first lines that differ only in numbers.

    The first is written at once. Its repeats are held, and then written as the last of them with
    their count. Entries stay in order of time. Not thread-safe.
    """

    def __init__(self) -> None:
        self._seen_at: dict[tuple[str, str], float] = {}
        self._held: dict[tuple[str, str], LogEntry] = {}
        self._held_since = 0.0

    def add(self, entry: LogEntry) -> list[LogEntry]:
        """Returns the entries to write now."""
        due, key = self.take_due(entry.at), (entry.topic, _NUMBER.sub("#", entry.lines[0]))
        is_repeat = key in self._seen_at
        if entry.topic in _MERGED_TOPICS:
            self._seen_at[key] = entry.at
        if not is_repeat:
            return [*due, *self.take_all(), entry]
        if not self._held:
            self._held_since = entry.at
        earlier = self._held.pop(key, None)
        self._held[key] = replace(entry, count=earlier.count + 1) if earlier else entry
        return due

    def take_due(self, now: float) -> list[LogEntry]:
        """The held entries, if their repeats have stopped or they have been held long enough."""
        self._seen_at = {key: at for key, at in self._seen_at.items() if now - at < _REPEAT_SECONDS}
        has_stopped = not self._held.keys() <= self._seen_at.keys()
        return self.take_all() if has_stopped or now - self._held_since >= _REPORT_SECONDS else []

    def take_all(self) -> list[LogEntry]:
        held, self._held = self._held, {}
        return list(held.values())
