"""The last seconds of the waveform and its beats, for the panel to draw. Times are the clock's."""

from collections import deque
from collections.abc import Iterable
from itertools import takewhile
from typing import Any

import numpy as np

from stratum_live.events import Beat, StateChange
from stratum_live.io.outputs.output import BEATING_STATES, TimedEvent, next_beat
from stratum_live.live.sources import Block

SECONDS = 8.0
# Fine enough to see whether a beat is on its kick.
_POINT_SECONDS = 0.01


class Scope:
    """Not thread-safe. It records peaks only after the first call of `peaks`, to save CPU time."""

    def __init__(self) -> None:
        self._beats: deque[TimedEvent[Beat]] = deque()
        self._is_beating = False
        self._peaks: deque[tuple[float, float]] = deque()
        self.is_watched = False

    def add(self, block: Block | None, events: Iterable[TimedEvent[Any]]) -> None:
        if self.is_watched and block and len(block.samples):
            self._add_peaks(block)
        for timed in events:
            if isinstance(timed.event, Beat):
                self._beats.append(timed)
                self._is_beating = True
                while self._beats[0].at < timed.at - SECONDS:
                    self._beats.popleft()
            elif isinstance(timed.event, StateChange) and timed.event.state not in BEATING_STATES:
                self._is_beating = False

    def peaks(self, since: float) -> list[tuple[float, float]]:
        """(time, peak from 0 to 1) about every 10 ms after `since`. Lost audio leaves a gap."""
        self.is_watched = True
        return list(takewhile(lambda point: point[0] > since, reversed(self._peaks)))[::-1]

    def beats(self, since: float, until: float) -> list[TimedEvent[Beat]]:
        """The beats in that span, extrapolated up to `SECONDS` past the last one announced."""
        beats = list(self._beats)
        while self._is_beating and beats[-1].at < min(until, self._beats[-1].at + SECONDS):
            beats.append(next_beat(beats[-1]))
        return [each for each in beats if since < each.at <= until]

    def _add_peaks(self, block: Block) -> None:
        count = max(round(block.duration / _POINT_SECONDS), 1)
        step = block.duration / count
        for number, piece in enumerate(np.array_split(block.samples, count)):
            at = block.stamp - block.duration + (number + 0.5) * step
            peak = float(np.abs(piece).max())
            # A late timestamp can be followed by a prompt one, but the points must stay in order.
            at = max(at, self._peaks[-1][0] + step / 10) if self._peaks else at
            self._peaks.append((at, min(peak, 1.0) if peak >= 0 else 0.0))
        while self._peaks[0][0] < self._peaks[-1][0] - SECONDS:
            self._peaks.popleft()
