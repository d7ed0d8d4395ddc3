"""Feeds the analyzer, and gives its events their times on the system clock.

It has no threads and is told the time, so that a whole night can be simulated.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from stratum_live.events import Beat, Levels, Spectrum, State, StateChange, TransportChange
from stratum_live.io.outputs.output import BEATING_STATES, TimedEvent, next_beat
from stratum_live.live.analyzer import ShowAnalyzer, ShowEvent
from stratum_live.live.sources import Block
from stratum_live.live.status import SILENT_START
from stratum_live.live.timing.sample_clock import SampleClock

# The analyzer announces each beat this many seconds before the earliest output needs it. That has
# to cover one block and the driver's delay. More costs accuracy.
_LEAD, _MAX_LEAD = 0.06, 1.0
# If the audio is late, a beat is extrapolated this many seconds before an output needs it.
_MIN_LEAD = 0.02
# Limits on one wait for audio. The upper is longer than a block, so the loop wakes once for each.
_MIN_WAIT, _MAX_WAIT = 0.001, 0.05
# After this many seconds without audio the input counts as lost. Until then it may only be late.
_OUTAGE_SECONDS = 1.0
# In an outage the analyzer is kept this far behind the clock, so that returning audio still fits.
_OUTAGE_LAG = 0.02
# A gap of up to this many seconds is filled with a mirror image of the audio before it, since the
# end of a silence would pass for an onset. In a longer one, the mirror image would repeat onsets.
_LONGEST_CONCEALED = 0.05
_LEVELS_INTERVAL = 1 / 30
# Seconds that keep a state change behind the last beat, even if the sample clock shifts meanwhile.
_ORDERING_MARGIN = 0.02
_EVENTS_WITH_METER = (Beat, TransportChange)


class EventTimestamper:
    """Keeps the analyzer's time in step with the clock, even when audio is late or lost."""

    def __init__(self, analyzer: ShowAnalyzer, phrase_bars: int) -> None:
        self.analyzer = analyzer
        self.phrase_bars = phrase_bars
        self.with_levels, self.with_spectrum = True, False
        # A copy of the analyzer's time, which is too slow to read for each block.
        self.time = analyzer.time
        self.overruns = 0
        self.lost_seconds = 0.0
        self.is_starved = False
        self._sample_rate = analyzer.sample_rate
        self._min_lead = _MIN_LEAD
        self._clock: SampleClock | None = None
        self._has_waited = False
        self._is_new_source = True
        self._heard_at = -math.inf
        # When the source last reported a gap, which is then not counted again once it is measured.
        self._gap_reported_at = -math.inf
        self._held: list[Block] = []
        self._last_block: Block | None = None
        self._levels_due = 0.0
        self._has_reported_state = False
        self._last_beat: Beat | None = None
        self._next_beat: Beat | None = None
        self._extrapolated_until, self._extrapolate_at = -math.inf, math.inf
        self._is_marked = False

    @property
    def levels(self) -> Levels:
        """Safe to read from any thread, as it only copies a few numbers."""
        return self.analyzer.levels_at(self.time)

    def time_of_press(self, clock_time: float) -> float:
        """Convert to the analyzer's time. With no audio yet, the first press starts that time."""
        if self._clock is None and self._has_waited:
            self._start_without_audio(clock_time)
        return self._clock.sample_time(clock_time) if self._clock else 0.0

    def mark_downbeat(self, time: float) -> bool:
        is_taken = self.analyzer.mark_downbeat(time)
        self._is_marked |= is_taken
        return is_taken

    def set_meter(self, beats: int | None) -> None:
        """Like beat one, it is the operator's word, which the outputs take at once."""
        self.analyzer.set_meter(beats)
        self._is_marked |= beats is not None

    def set_max_advance(self, seconds: float) -> None:
        """Deliver beats in time for an output that sends them `seconds` before they sound."""
        self._min_lead = seconds + _MIN_LEAD
        self.analyzer.set_lead(min(seconds + _LEAD, _MAX_LEAD))

    def absorb_nudge(self) -> None:
        """Clear the nudge, for a caller that has added it to the outputs' offset."""
        nudge = self.analyzer.absorb_nudge()
        self._extrapolated_until -= nudge
        if self._last_beat:
            self._set_last_beat(replace(self._last_beat, time=self._last_beat.time - nudge))

    def expect_new_source(self) -> None:
        """The next block is from another input, whose clock and delay are its own."""
        self._is_new_source = True

    def set_sample_rate(self, sample_rate: int) -> None:
        if sample_rate != self._sample_rate:
            self.analyzer.set_sample_rate(sample_rate)
            self._sample_rate, self.time = sample_rate, self.analyzer.time

    def max_wait(self, now: float) -> float:
        """How long the caller may wait for a block before it has to call `advance` without one."""
        return min(max(self._extrapolate_at - now, 0) + _MIN_WAIT, _MAX_WAIT)

    def advance(self, block: Block | None, now: float) -> list[TimedEvent[Any]]:
        """Call this after every wait for audio, with the block or with None if none came."""
        events = []
        if block:
            self._heard_at = max(block.stamp, now)
            events = self._stamp_all(self._analyze_or_hold(block))
        if self._clock is None:
            self._has_waited = True
            if self.analyzer.state in BEATING_STATES:
                self._start_without_audio(now)
            return events
        if block is None and now - self._heard_at >= _OUTAGE_SECONDS:
            self.is_starved = True
            heard = self._analyze_held()
            behind = self._clock.sample_time(now - _OUTAGE_LAG) - self.time
            events = self._stamp_all(heard + self._skip(behind))
        return events + self._extrapolate_beat(now)

    def _analyze_or_hold(self, block: Block) -> list[ShowEvent]:
        """Analyze the block, or hold it until it is known how much audio was lost before it."""
        is_resuming = self.is_starved or block.is_first
        after_gap = is_resuming or (block.after_overrun and block.overrun_loses_audio)
        is_new_stream = self._is_new_source or block.sample_rate != self._sample_rate
        events = self._analyze_held() if after_gap or is_new_stream else []
        self.set_sample_rate(block.sample_rate)
        end = self.time + sum(each.duration for each in self._held) + block.duration
        self._clock = self._clock or SampleClock(end, block.stamp, block.shortest_loss)
        self.overruns += block.after_overrun
        if is_resuming or block.after_overrun:
            self._gap_reported_at = block.stamp
        if (self.is_starved or self._is_new_source) and self._clock.sample_time(block.stamp) < end:
            return events  # The analyzer has passed this block's time already.
        missing: float | None
        if self._is_new_source:
            missing = self._clock.sample_time(block.stamp) - end
            self._clock = SampleClock(end + missing, block.stamp, block.shortest_loss)
        else:
            missing = self._clock.observe(end, block.stamp, after_gap=after_gap)
            if missing and block.stamp - self._gap_reported_at > _OUTAGE_SECONDS:
                self.overruns += 1  # Some drivers report none.
        self.is_starved = self._is_new_source = False
        self._held.append(block)
        return events if missing is None else events + self._analyze_held(missing)

    def _analyze_held(self, missing: float | None = None) -> list[ShowEvent]:
        """Pass over the `missing` seconds, by default the best guess, and analyze what follows."""
        if missing is None:
            missing = self._clock.decide() if self._clock else 0.0
        events = self._skip(missing) if missing > 0 else []
        # In an outage the analyzer may have been moved past the point at which the audio resumed.
        surplus = round(-missing * self._sample_rate) if missing < 0 else 0
        for block in self._held:
            samples = block.samples[surplus:]
            surplus -= len(block.samples) - len(samples)
            if len(samples):
                self._last_block = block
                self.time += len(samples) / self._sample_rate
                events += self.analyzer.process(samples)
        self._held.clear()
        return events

    def _start_without_audio(self, now: float) -> None:
        self._clock = SampleClock(self.time, now, math.inf)

    def _skip(self, seconds: float) -> list[ShowEvent]:
        """Fill in for lost audio, so that what follows keeps its place in time."""
        frames = round(seconds * self._sample_rate)
        if frames <= 0:
            return []
        self.lost_seconds += seconds
        self.time += frames / self._sample_rate
        last, self._last_block = self._last_block, None
        if last is None or seconds > _LONGEST_CONCEALED or last.sample_rate != self._sample_rate:
            return [*self.analyzer.skip(frames)]
        mirrored = np.concatenate([last.samples[::-1], last.samples])
        return self.analyzer.process(mirrored.take(np.arange(frames), axis=0, mode="wrap"))

    def _extrapolate_beat(self, now: float) -> list[TimedEvent[Any]]:
        """The next beat, if an output needs it now and the audio that announces it is late."""
        if self._next_beat is None or self._clock is None:
            return []
        self._extrapolate_at = self._clock.clock_time(self._next_beat.time) - self._min_lead
        if now < self._extrapolate_at:
            return []
        beat, analyzer = self._next_beat, self.analyzer
        self._extrapolate_at = math.inf
        if self.time + analyzer.lead > beat.time or analyzer.state not in BEATING_STATES:
            return []
        self._extrapolated_until = beat.time + 30 / beat.bpm
        self._set_last_beat(beat)
        return [self._stamp(beat)]

    def _set_last_beat(self, beat: Beat) -> None:
        self._last_beat = beat
        self._next_beat = next_beat(self._stamp(beat)).event

    def _stamp(self, event: ShowEvent | Spectrum) -> TimedEvent[Any]:
        assert self._clock
        time = event.time
        if isinstance(event, StateChange) and self._last_beat:
            # A beat is never taken back, so a state that stops the beats must come after it.
            time = max(time, self._last_beat.time + _ORDERING_MARGIN)
        at, stretch = self._clock.clock_time(time), self._clock.stretch
        timed = TimedEvent(event, at, stretch, phrase_bars=self.phrase_bars)
        if isinstance(event, _EVENTS_WITH_METER):
            timed.quarters_per_beat = self.analyzer.quarters_per_beat
        return timed

    def _stamp_all(self, events: list[ShowEvent]) -> list[TimedEvent[Any]]:
        now = self.time
        if not self._has_reported_state:
            self._has_reported_state = any(isinstance(event, StateChange) for event in events)
            if not self._has_reported_state and now >= SILENT_START:
                self._has_reported_state = True
                events.append(StateChange(now, State.NO_SIGNAL))
        stamped = []
        for event in events:
            if not isinstance(event, Beat):
                stamped.append(self._stamp(event))
            elif event.time >= self._extrapolated_until:
                stamped.append(timed := self._stamp(event))
                timed.is_marked = self._is_marked
                timed.is_bar_in_doubt = self.analyzer.bar_in_doubt
                self._set_last_beat(event)
                self._is_marked = False
            elif self._extrapolated_until - event.time < 60 / event.bpm:
                # This beat was extrapolated and sent already. The next is extrapolated from it.
                self._set_last_beat(event)
        if self.with_levels and now >= self._levels_due:
            self._levels_due = now - now % _LEVELS_INTERVAL + _LEVELS_INTERVAL
            if self.with_spectrum:
                stamped.append(self._stamp(self.analyzer.spectrum()))
            stamped.append(self._stamp(self.levels))
        return stamped
