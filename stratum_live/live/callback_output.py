"""The output behind `on_beat` and `on_event`."""

import logging
import math
from collections.abc import Callable
from functools import partial
from typing import Any

from stratum_live.events import Beat, ChordChange, Event, KeyChange, SectionChange, StateChange
from stratum_live.io.outputs.output import LATCHED_EVENTS, STALE_SECONDS, Output, TimedEvent

# A callback that takes more seconds than this cannot keep up with the levels and onsets.
_SLOW_CALL = 0.01

_log = logging.getLogger("stratum_live")


class CallbackOutput(Output):
    """Calls a function with each event of `event_types`, at that event's time.

    With `skips_stale`, a slow function misses events instead of falling ever further behind.
    Muted, it passes on only state, key and chord, and the latest section when the mute ends.
    """

    def __init__(
        self, callback: Callable[..., object], types: tuple[type, ...], *, skips_stale: bool = True
    ) -> None:
        super().__init__("callback")
        self.event_types = types
        self.skipped_beats = 0
        self._callback, self._skips_stale = callback, skips_stale
        self._was_slow = False
        self._missed_section: SectionChange | None = None

    def receive(self, timed: TimedEvent[Any]) -> None:
        due = timed.at + self.offset
        self.timers.add(due, partial(self._deliver, timed.event, due))

    def mute(self, on: bool) -> None:
        super().mute(on)
        if self._missed_section and not on:
            self._deliver(self._missed_section, self.clock())

    def _deliver(self, event: Event, due: float) -> None:
        if isinstance(event, SectionChange):
            self._missed_section = event if self.is_muted else None
        if self.is_muted and not isinstance(event, StateChange | KeyChange | ChordChange):
            return
        started, is_beat = self.clock(), isinstance(event, Beat)
        # Late levels and onsets may be the audio driver's fault, so they are skipped only if the
        # callback was slow. Their limit is shorter than that of beats, to leave time for beats.
        limit = STALE_SECONDS if is_beat else STALE_SECONDS / 2 if self._was_slow else math.inf
        if self._skips_stale and started - due > limit and not isinstance(event, LATCHED_EVENTS):
            self.skipped_beats += is_beat
            return
        try:
            self._callback(event)
        except Exception:  # The show goes on, whatever the caller's code does.
            _log.exception("the callback failed on %s", event)
        self._was_slow = self.clock() - started > _SLOW_CALL
