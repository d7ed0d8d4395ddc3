"""`ShowController`: runs a `ShowConfig`, and applies changes to it. It is not public.

`Show`, the terminal and the panel are three front ends to this class.
"""

import atexit
import math
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any, Self

import attrs

from stratum_live.errors import SettingError, StratumError
from stratum_live.io.address import parse_address
from stratum_live.io.outputs.output import BEATING_STATES
from stratum_live.live.analyzer import ShowAnalyzer
from stratum_live.live.audio_loop import AudioLoop
from stratum_live.live.callback_output import CallbackOutput
from stratum_live.live.config import InputConfig, ShowConfig
from stratum_live.live.controls.dispatcher import CommandDispatcher
from stratum_live.live.controls.midi import MidiControls
from stratum_live.live.controls.midi_map import Binding, Button
from stratum_live.live.controls.osc import ControlPort
from stratum_live.live.inputs import build_input
from stratum_live.live.output_manager import OutputManager, RunningOutput
from stratum_live.live.recording_saver import RecordingSaver
from stratum_live.live.runtime import SYSTEM_RUNTIME, Runtime
from stratum_live.live.show_file import VERSION
from stratum_live.live.sources import NOMINAL_RATE, FileSource, NoSource, Source
from stratum_live.live.speakers import Speakers
from stratum_live.live.status import Answer, Status
from stratum_live.live.timing.position import Position
from stratum_live.live.timing.timestamper import EventTimestamper
from stratum_live.options.tracking import TrackingOptions
from stratum_live.precompile import precompile
from stratum_live.stream import kernels_ready, warm_up

_STOP_TIMEOUT = 1.2


class ShowController:
    """Thread-safe. With `survives_input_loss`, it goes on if its input is absent, fails or ends."""

    def __init__(
        self,
        config: ShowConfig,
        callbacks: Sequence[CallbackOutput] = (),
        *,
        survives_input_loss: bool = False,
        runtime: Runtime = SYSTEM_RUNTIME,
    ) -> None:
        # The config that is running, and the one that was last loaded or saved.
        self.config = self.saved_config = config
        # Called after each change of `config`, on the thread that made it.
        self.config_listeners: list[Callable[[], None]] = []
        self.outputs = OutputManager(runtime)
        source, speakers = build_input(config.input, runtime, wait=survives_input_loss)
        self.loop = AudioLoop(source, _build_timestamper(config.tracking), self.outputs, runtime)
        self.loop.survives_input_loss = survives_input_loss
        self.recordings = RecordingSaver(runtime, self._settings_for_replay, self._announce)
        self.commands = CommandDispatcher(self.loop, self.outputs, self.recordings)
        self.midi = MidiControls(self.commands, on_learn=self._bind_button)
        self._control_port: ControlPort | None = None
        self._editing = threading.RLock()
        self._has_started, self._ended = False, threading.Event()
        self.apply(config)
        self._speakers = self.outputs.attach(speakers) if speakers else None
        self._callbacks = callbacks
        for each in callbacks:
            self.outputs.attach(each)
        self.loop.adapt_to_outputs()

    def apply(
        self,
        config: ShowConfig,
        *,
        reopen_input: bool = False,
        allow_failed_input: bool = False,
        restored: RunningOutput | None = None,
    ) -> None:
        """Run `config` from now on, and keep running whatever it does not change.

        Opening another input may take seconds, during which the beat goes on. If the config cannot
        be run, this raises a StratumError and changes nothing. With `allow_failed_input`, an input
        that cannot be opened is shown as a problem instead. `restored` is an output that was
        removed and is in `config` again. Other tracking settings start the tracker afresh.
        """
        with self._editing:
            if config.duration != self.config.duration:
                raise SettingError("duration cannot be changed without starting the show again")
            with ExitStack() as on_failure:
                if config.control != self.config.control and self._has_started:
                    on_failure.callback(self._switch_control_port, self.config.control)
                    self._switch_control_port(config.control)
                if reopen_input or config.input != self.config.input:
                    self._switch_input(config.input, allow_failure=allow_failed_input)
                on_failure.pop_all()
            if config.tracking != self.config.tracking:
                self.loop.replace_timestamper(_build_timestamper(config.tracking))
                self.commands.configured_range = config.tracking.min_bpm, config.tracking.max_bpm
            self.outputs.apply(config.outputs, config.offset_ms / 1000, restored)
            self.loop.adapt_to_outputs()
            with self.loop.lock:
                self.commands.set_list.replace(config.song)
            self.midi.apply(config.midi_in, config.midi_map)
            self.config = config
            for listener in self.config_listeners:
                listener()

    def edit(
        self, changes: Callable[[ShowConfig], dict[str, Any]], *, reopen_input: bool = False
    ) -> None:
        """Apply the config with the fields that `changes` returns, with no other edit between."""
        with self._editing:
            self.apply(attrs.evolve(self.config, **changes(self.config)), reopen_input=reopen_input)

    def keep_nudge(self) -> float:
        """Move the nudge into the show's offset, which leaves the beats where they are.

        Returns the new `offset_ms`. If that is out of range, this raises and changes nothing.
        """
        with self._editing:
            offset_ms = round(self.config.offset_ms + 1000 * self.status.nudge, 1)
            config = attrs.evolve(self.config, offset_ms=offset_ms)
            self.loop.keep_nudge(offset_ms / 1000)
            self.apply(config)
        return offset_ms

    def start(self) -> None:
        if self._has_started:
            raise StratumError("this show has been started before: make a new one")
        self._has_started = True
        with ExitStack() as on_failure:
            on_failure.callback(self._release)
            self._control_port = self._bind_control_port(self.config.control)
            # The outputs connect while the kernels load, and so are ready for the first beat.
            self.outputs.open()
            if not kernels_ready():
                precompile(warm_up)
            warm_up()
            self.loop.open_source()
            on_failure.pop_all()
        # A program that exits without stopping the show must still leave its sequencers stopped.
        atexit.register(self.stop)
        self.midi.start()
        if self._control_port:
            self._control_port.start()
        self.loop.start(self.config.duration, on_end=self._release)

    def wait(self, timeout: float | None = None) -> bool:
        if not self._has_started:
            raise StratumError("the show has not been started: call start(), or use `with`")
        deadline = time.perf_counter() + (math.inf if timeout is None else timeout)
        # In short waits, because Ctrl-C cannot interrupt one on Windows.
        while not self._ended.is_set():
            if (left := deadline - time.perf_counter()) <= 0:
                return False
            self._ended.wait(min(0.1, left))
        if self.loop.failure:
            raise self.loop.failure
        return True

    def stop(self) -> None:
        self.loop.stop()
        if self._has_started:
            self._ended.wait(_STOP_TIMEOUT)

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    @property
    def position(self) -> Position | None:
        return self.loop.playhead.position(self.loop.timestamper.levels.energy)

    @property
    def status(self) -> Status:
        source, timestamper, outputs = self.loop.source, self.loop.timestamper, self.outputs
        analyzer, position, is_muted = timestamper.analyzer, self.position, outputs.is_muted
        starved = "no audio is arriving" if timestamper.is_starved else None
        listed = filter(None, (*outputs.configured, self._speakers))
        with self.loop.lock:
            state, levels = analyzer.state, analyzer.levels
            set_list, meter = self.commands.set_list, analyzer.fixed_meter
            song, following = map(set_list.find, (set_list.number, set_list.number + 1))
            is_beating = state in BEATING_STATES
            return Status(
                time=levels.time,
                state=state,
                bpm=analyzer.bpm,
                confidence=analyzer.confidence,
                key=analyzer.key,
                chord=analyzer.chord,
                levels=levels,
                held=analyzer.held,
                nudge=analyzer.nudged,
                tempo_range=analyzer.tempo_range,
                source=source.name,
                source_problem=source.problem or starved,
                overruns=timestamper.overruns,
                lost_seconds=timestamper.lost_seconds,
                outputs=tuple(map(outputs.status_of, listed)),
                ignored_packets=self._control_port.ignored if self._control_port else 0,
                overrides=analyzer.overrides + ("meter",) * bool(meter) + ("mute",) * is_muted,
                muted=is_muted,
                off_beat=analyzer.off_beat,
                bar_in_doubt=analyzer.bar_in_doubt,
                answer=self.commands.answer,
                section=analyzer.section,
                energy=levels.energy,
                bar_in_phrase=position.bar_in_phrase if position and is_beating else None,
                phrase_bars=timestamper.phrase_bars,
                midi_in=self.midi.status,
                skipped_beats=sum(each.skipped_beats for each in self._callbacks),
                song_number=set_list.number or None,
                song=song.name if song else None,
                next_song=following.name if following else None,
                is_armed=analyzer.is_armed,
                meter=meter,
            )

    def _release(self) -> None:
        """Close everything that the show holds, however it has ended."""
        atexit.unregister(self.stop)
        deadline = self.outputs.close()
        try:
            self.midi.close()
            if self._control_port:
                self._control_port.close()
            self.loop.source.close()
            self.outputs.join(deadline)
            self.recordings.join()
        finally:
            self._ended.set()

    def _settings_for_replay(self) -> dict[str, Any]:
        """The recording holds only the channels that were heard, so the input is left out."""
        return {"version": VERSION, **attrs.evolve(self.config, input=None).to_settings()}

    def _announce(self, answer: Answer) -> None:
        self.commands.announce(answer.words, is_refusal=answer.is_refusal)

    def _bind_control_port(self, control: str | int | None) -> ControlPort | None:
        if control is None:
            return None
        return ControlPort(parse_address("control", control), self.commands.execute)

    def _switch_control_port(self, control: str | int | None) -> None:
        """The old port is closed first, as the new one may differ from it only in its host."""
        if self._control_port:
            self._control_port.close()
        self._control_port = None
        self._control_port = self._bind_control_port(control)
        if self._control_port:
            self._control_port.start()

    def _bind_button(self, button: Button, binding: Binding) -> None:
        self.edit(lambda config: {"midi_map": {**config.midi_map, button: binding}})

    def _switch_input(self, new: InputConfig | None, *, allow_failure: bool) -> None:
        old, (source, speakers) = self.config.input, build_input(new, wait=allow_failure)
        running = self.loop.source
        # A file goes on through a change of its options. Choosing it again unchanged restarts it.
        if isinstance(source, FileSource) and isinstance(running, FileSource) and new != old:
            source.continue_from(running)
        if allow_failure:
            self._open_input(NoSource(source.name, "it is being opened"))
            self._open_input_or_show_problem(source, speakers)
            return
        if not (old and new and old.is_device and new.is_device and old.device == new.device):
            self._open_input(source, speakers)
            return
        # Few drivers let a device be opened twice, so it is closed first, and restored on failure.
        self._open_input(NoSource(source.name, "it is being opened again"))
        try:
            self._open_input(source, speakers)
        except StratumError:
            self._open_input_or_show_problem(*build_input(old, wait=True))
            raise

    def _open_input_or_show_problem(self, source: Source, speakers: Speakers | None) -> None:
        try:
            self._open_input(source, speakers)
        except StratumError as error:
            self._open_input(NoSource(source.name, str(error)))

    def _open_input(self, source: Source, speakers: Speakers | None = None) -> None:
        """The speakers start first, because a file that is played waits for them as it opens."""
        to_detach = running = self.outputs.attach(speakers) if speakers else None
        try:
            source.open()
            self.loop.switch_source(source)
            to_detach, self._speakers = self._speakers, running
        except BaseException:
            source.close()
            raise
        finally:
            if to_detach:  # The old speakers, or the new ones if the input failed to open.
                self.outputs.detach(to_detach)


def _build_timestamper(tracking: TrackingOptions) -> EventTimestamper:
    analyzer = ShowAnalyzer(NOMINAL_RATE, **attrs.asdict(tracking))
    return EventTimestamper(analyzer, tracking.phrase_bars)
