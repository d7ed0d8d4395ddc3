"""`Show`: what `stratum-live listen` does, from Python."""

import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self, get_args

from stratum_live.errors import SettingError
from stratum_live.events import Beat, Event
from stratum_live.live.callback_output import CallbackOutput
from stratum_live.live.config import SETTING_KEYS, ShowConfig, mark_as_stored
from stratum_live.live.controller import ShowController
from stratum_live.live.controls.table import Command
from stratum_live.live.show_file import load_config
from stratum_live.live.status import Status
from stratum_live.live.timing.position import Position
from stratum_live.options.checks import check_int, check_number
from stratum_live.options.limits import COAST_BARS, MAX_BPM, METHODS, MIN_BPM, PHRASE_BARS

# One output: the text of its flag, or its table in a show file.
Target = str | Mapping[str, Any]


class Show:
    """Listens to a soundcard, a file or stdin, and drives outputs on the beat.

    The arguments are the flags of `listen` and the keys of a show file. `on_beat` is called at
    each beat's time and `on_event` at every event's, each on a thread of its own. Every method
    may be called from any thread, callbacks included. A show runs once. A control returns False
    if it is refused, and `status.answer` says why.
    """

    def __init__(
        self,
        *,
        device: str | int | None = None,
        file: str | os.PathLike[str] | None = None,
        stdin: bool = False,
        system_audio: bool = False,
        wait_for_device: bool = False,
        channels: int | Sequence[int] = (),
        sample_rate: int | None = None,
        stdin_channels: int = 2,
        stdin_format: str = "s16",
        play: bool = False,
        click: bool = False,
        output_device: str | int | None = None,
        osc: Target | Sequence[Target] = (),
        midi: Target | Sequence[Target] = (),
        os2l: Target | Sequence[Target] = (),
        link: bool | Target = False,
        wled: Target | Sequence[Target] = (),
        sacn: Target | Sequence[Target] = (),
        artnet: Target | Sequence[Target] = (),
        templates: Mapping[str, Any] | None = None,
        control: int | str | None = None,
        midi_in: str | Sequence[str] = (),
        midi_map: Mapping[str, str] | None = None,
        song: Sequence[Mapping[str, Any]] = (),
        offset_ms: float = 0,
        min_bpm: float = MIN_BPM,
        max_bpm: float = MAX_BPM,
        coast_bars: float = COAST_BARS,
        phrase_bars: int = PHRASE_BARS,
        method: str = METHODS[0],
        duration: float | None = None,
        on_beat: Callable[[Beat], object] | None = None,
        on_event: Callable[[Event], object] | None = None,
    ) -> None:
        # The keywords repeat `config.py` for editors and type checkers. A test keeps them equal.
        config = ShowConfig.from_settings(locals())
        for name, callback in (("on_beat", on_beat), ("on_event", on_event)):
            _check_callback(name, callback)
        callbacks = ((on_beat, (Beat,)), (on_event, get_args(Event)))
        outputs = [CallbackOutput(callback, types) for callback, types in callbacks if callback]
        self._controller = ShowController(config, outputs)

    @classmethod
    def from_file(cls, path: str | os.PathLike[str], **overrides: Any) -> Self:
        """The show in a show file. An argument of `Show` that is given here replaces the file's."""
        settings = {key: overrides.pop(key) for key in SETTING_KEYS if key in overrides}
        return cls(**mark_as_stored(load_config(path, settings).to_settings()), **overrides)

    def start(self) -> None:
        """Load the kernels, open the source, and return with the show running."""
        self._controller.start()

    def wait(self, timeout: float | None = None) -> bool:
        """Wait for the show to end, and say whether it has. Raises what ended it, if anything."""
        return self._controller.wait(timeout)

    def stop(self) -> None:
        """Stop the outputs and close the source. It returns promptly even if they are stuck."""
        self._controller.stop()

    def run(self) -> None:
        """Run until the source ends, `duration` is over or `stop` is called."""
        with self:
            self.wait()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    @property
    def position(self) -> Position | None:
        """Where the music is at this instant, or None before the first beat."""
        return self._controller.position

    @property
    def status(self) -> Status:
        return self._controller.status

    def tap(self) -> None:
        """A beat is sounding now. A few taps set the tempo and the phase."""
        self._execute("tap")

    def set_tempo(self, bpm: float) -> bool:
        """Run at this tempo until the song ends. In silence it starts the beat."""
        return self._execute("tempo", bpm)

    def mark_downbeat(self) -> bool:
        """The beat nearest to now is beat one."""
        return self._execute("downbeat")

    def mark_phrase(self) -> bool:
        """This bar opens a phrase."""
        return self._execute("phrase")

    def double(self) -> bool:
        """False if there is no tempo, or if it would leave 40 to 240 BPM."""
        return self._execute("double")

    def halve(self) -> bool:
        """False if there is no tempo, or if it would leave 40 to 240 BPM."""
        return self._execute("halve")

    def nudge(self, seconds: float) -> bool:
        """Move the beats later, or earlier if `seconds` is negative. They add up, to a second."""
        return self._execute("nudge", 1000 * check_number("a nudge", seconds, -1, 1, "seconds"))

    def hold(self, on: bool = True) -> None:
        """Run on at the present tempo whatever is heard, or follow the music again."""
        self._execute("hold", bool(on))

    def mute(self, on: bool = True) -> None:
        """Send nothing to outputs or `on_beat`, and go on tracking; or send again."""
        self._execute("mute", bool(on))

    def relearn(self) -> None:
        """Forget the song so far, and listen afresh."""
        self._execute("relearn")

    def set_tempo_range(self, min_bpm: float, max_bpm: float) -> None:
        self._execute("range", min_bpm, max_bpm)

    def set_meter(self, beats: int | None) -> None:
        """Fix the beats in a bar, from 2 to 7. None lets the tracker find them."""
        self._execute("meter", 0 if beats is None else check_int("a meter", beats, 0, 7))

    def choose_song(self, number: int) -> bool:
        """Stop the beats, and wait for the count-in of this song of the set list, from 1."""
        return self._execute("song", check_number("a song", number, -1e9, 1e9, ""))

    def next_song(self) -> bool:
        return self._execute("next_song")

    def previous_song(self) -> bool:
        return self._execute("previous_song")

    def arm(self) -> None:
        """Stop the beats, and wait for a count-in: that of the chosen song, if there is a list."""
        self._execute("arm")

    def save_recording(self) -> bool:
        """Write the last two minutes of input and presses to the log folder, for `replay`."""
        return self._execute("save_recording")

    def _execute(self, name: str, *values: float) -> bool:
        return not self._controller.commands.execute(Command(name, values)).is_refusal


def _check_callback(name: str, callback: object) -> None:
    if callback and not callable(callback):
        raise SettingError(f"{name} must be a function, not {callback!r}")
    for function in (callback, type(callback).__call__):
        if inspect.iscoroutinefunction(function) or inspect.isasyncgenfunction(function):
            raise SettingError(
                f"{name} is called on a thread, where an async function would never run. Pass "
                "`lambda event: asyncio.run_coroutine_threadsafe(function(event), loop)` instead"
            )
