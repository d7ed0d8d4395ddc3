"""A whole show, from a soundcard's blocks to its outputs, under a simulated clock."""

from stratum_live.events import Beat, Spectrum
from stratum_live.live.analyzer import ShowAnalyzer
from stratum_live.live.sources import Block
from stratum_live.live.timing.position import Playhead
from stratum_live.live.timing.timestamper import EventTimestamper


class SimulatedShow:
    """`sounded` is the clock's time of the next sample; `beats` holds (delivered at, beat)."""

    def __init__(self, clock, rate, outputs=(), **tracking):
        self.clock, self.rate, self.outputs = clock, rate, outputs
        analyzer = ShowAnalyzer(rate, **tracking)
        self.timestamper = EventTimestamper(analyzer, tracking.get("phrase_bars", 8))
        self.timestamper.set_max_advance(
            max([0, *(each.lookahead - each.offset for each in outputs)])
        )
        self.timestamper.with_spectrum = any(Spectrum in each.event_types for each in outputs)
        self.playhead = Playhead(clock)
        self.sounded = self.start = clock.now
        self.beats = []
        self.after_each = lambda: None

    def play(self, samples, *, size=512, speed=1.0, arrival=float, stamp=float, **first_block):
        """A block complete at time t arrives at `arrival(t)`, and then gets `stamp(arrival)`."""
        for first in range(0, len(samples), size):
            piece = samples[first : first + size]
            self.sounded += len(piece) / self.rate / speed
            self.wait_until(arrival(self.sounded))
            flags = {} if first else first_block
            block = Block(piece, self.rate, stamp(self.clock.now), **flags)
            self._post(self.timestamper.advance(block, self.clock.now))

    def lose(self, seconds):
        self.sounded += seconds

    def wait_until(self, moment):
        while (until := self.clock.now + self.timestamper.max_wait(self.clock.now)) < moment:
            self.clock.run(self.outputs, until, self.after_each)
            self._post(self.timestamper.advance(None, self.clock.now))
        self.clock.run(self.outputs, moment, self.after_each)

    def _post(self, events):
        self.playhead.add(events)
        for timed in events:
            if isinstance(timed.event, Beat):
                self.beats.append((self.clock.now, timed))
            for output in self.outputs:
                if isinstance(timed.event, output.event_types):
                    output.receive(timed)
        self.after_each()
