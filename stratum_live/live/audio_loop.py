"""The thread that takes audio from the source, through the analyzer, to the outputs."""

import math
import threading
from collections.abc import Callable
from functools import partial

from stratum_live.errors import StratumError
from stratum_live.events import Beat, Levels, SectionChange, Spectrum, StateChange
from stratum_live.live.output_manager import OutputManager
from stratum_live.live.runtime import Runtime
from stratum_live.live.sources import Block, NoSource, Source
from stratum_live.live.timing.position import Playhead
from stratum_live.live.timing.scope import Scope
from stratum_live.live.timing.timestamper import EventTimestamper

_SWITCH_POLL_SECONDS = 0.005
_MUSICAL_EVENTS = (Beat, StateChange, SectionChange)


class AudioLoop:
    """Runs until the source ends, `stop` is called, or `duration` seconds have passed."""

    def __init__(
        self,
        source: Source,
        timestamper: EventTimestamper,
        outputs: OutputManager,
        runtime: Runtime,
    ) -> None:
        self.source, self.timestamper, self._outputs = source, timestamper, outputs
        # If true, a source that fails or ends is shown as a problem, and the show goes on.
        self.survives_input_loss = False
        self.clock, self._runtime = runtime.clock, runtime
        self.playhead, self.scope = Playhead(runtime.clock), Scope()
        # Guards the timestamper, its analyzer and the scope.
        self.lock = threading.Lock()
        self.failure: Exception | None = None
        self._stopping = threading.Event()
        # The source that the thread is reading. None before the thread starts and after it ends.
        self._reading: Source | None = None

    def adapt_to_outputs(self) -> None:
        """Call this when the outputs or their offsets have changed."""
        outputs = self._outputs
        with self.lock:
            self.timestamper.set_max_advance(outputs.max_advance)
            self.timestamper.with_spectrum = outputs.any_takes(Spectrum)
            self.timestamper.with_levels = outputs.any_takes(Levels) or outputs.any_takes(Spectrum)

    def keep_nudge(self, offset: float) -> None:
        """Clear the nudge and give the outputs this `offset`, between two blocks of audio."""
        with self.lock:
            self._outputs.set_offset(offset)
            self.timestamper.absorb_nudge()
            self.timestamper.set_max_advance(self._outputs.max_advance)

    def replace_timestamper(self, timestamper: EventTimestamper) -> None:
        """Go on with another tracker. Call `adapt_to_outputs` afterwards."""
        with self.lock:
            self.timestamper, self.scope = timestamper, Scope()

    def open_source(self) -> None:
        try:
            self.timestamper.set_sample_rate(self.source.open())
        except StratumError as error:
            if not self.survives_input_loss:
                raise
            self.source.close()
            self.source = NoSource(self.source.name, str(error))

    def start(self, duration: float | None, on_end: Callable[[], None]) -> None:
        """The source must be open. `on_end` is called on the loop's thread, and must close it."""
        self._reading = self.source
        duration = math.inf if duration is None else duration
        self._runtime.run_audio_loop(partial(self._run, duration, on_end))

    def switch_source(self, source: Source) -> None:
        """Go on with another source, which must be open. Returns once the old one is closed.

        From then on a lost input does not end the show, because the user can choose another.
        """
        with self.lock:
            if self._reading is None:
                raise StratumError("the show is not running")
            old, self.source, self.survives_input_loss = self.source, source, True
        while self._reading is old:
            self._runtime.sleep(_SWITCH_POLL_SECONDS)
        # On the caller's thread, because a driver may be slow to close and the beat must not wait.
        old.close()

    def stop(self) -> None:
        self._stopping.set()

    def _run(self, duration: float, on_end: Callable[[], None]) -> None:
        try:
            self._process_audio(duration)
            # Outputs with a positive offset still have the last beats to send.
            self._runtime.sleep(self._outputs.max_delay, unless=self._stopping)
        except Exception as error:  # Raised again in the thread that waits for the show.
            self.failure = error
        finally:
            with self.lock:
                self._reading = None
            on_end()

    def _process_audio(self, duration: float) -> None:
        started = self.clock()
        while not self._stopping.is_set():
            try:
                block = self._read()
            except EOFError:
                return
            now = self.clock()
            with self.lock:
                events = self.timestamper.advance(block, now)
                # Most blocks give only meters, which the scope and the playhead do not need.
                musical = [each for each in events if isinstance(each.event, _MUSICAL_EVENTS)]
                if musical or self.scope.is_watched:
                    self.scope.add(block, musical)
                elapsed = self.timestamper.time or now - started
                if events:
                    self._outputs.post(events)
                if musical:
                    self.playhead.add(musical, self._outputs.offset)
            if elapsed >= duration:
                return

    def _read(self) -> Block | None:
        source = self.source
        if source is not self._reading:
            with self.lock:
                self._reading = source = self.source
                self.timestamper.expect_new_source()
        try:
            return source.read(self.timestamper.max_wait(self.clock()))
        except (EOFError, StratumError) as error:
            if not self.survives_input_loss:
                raise
            with self.lock:
                if is_current := self.source is source:
                    self.source = NoSource(source.name, str(error) or "it has ended")
            if is_current:
                threading.Thread(target=source.close, daemon=True).start()
            return None
