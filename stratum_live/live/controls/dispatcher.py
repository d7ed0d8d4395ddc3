"""Executes the operator's commands, wherever they come from, and answers each one."""

import math
from collections.abc import Callable

from stratum_live.errors import SettingError
from stratum_live.live.audio_loop import AudioLoop
from stratum_live.live.band.set_list import SetList
from stratum_live.live.controls.table import Command, Context, check_command, lasting_presses
from stratum_live.live.output_manager import OutputManager
from stratum_live.live.recording_saver import RecordingSaver
from stratum_live.live.status import Answer
from stratum_live.options.checks import check_number

# How long an answer is shown: long enough to look up from the keys and read it.
_ANSWER_SECONDS = 5.0
# A command that arrives more seconds than this after its press is refused as out of date.
MAX_DELAY = 2.0


class CommandDispatcher:
    """Thread-safe. `listeners` get each answer on the caller's thread, so they must be quick."""

    def __init__(self, loop: AudioLoop, outputs: OutputManager, recordings: RecordingSaver) -> None:
        self.listeners: list[Callable[[Answer], None]] = []
        self._loop, self._outputs, self._recordings = loop, outputs, recordings
        self.configured_range = loop.timestamper.analyzer.tempo_range
        # Guarded by the loop's lock.
        self.set_list = SetList()
        self._latest: tuple[Answer | None, float] = (None, 0.0)

    @property
    def answer(self) -> Answer | None:
        """The latest answer, until it expires."""
        answer, until = self._latest
        return answer if self._loop.clock() < until else None

    def execute(self, command: Command, at: float | None = None) -> Answer:
        """`at` is the time of the press, on the show's clock.

        An invalid command is answered like any other, and then raises SettingError.
        """
        now = self._loop.clock()
        try:
            control = check_command(command)
            at = now if at is None else check_number("at", at, -math.inf, math.inf, "seconds")
        except SettingError as error:
            self.announce(str(error), is_refusal=True)
            raise
        if now - at > MAX_DELAY:
            return self.announce(f"{control.label} came too late", is_refusal=True)
        with self._loop.lock:
            timestamper = self._loop.timestamper
            pressed = timestamper.time_of_press(min(at, now))
            context = Context(
                timestamper,
                self._outputs,
                self._recordings,
                self.set_list,
                self.configured_range,
                pressed,
            )
            answer = control.action(context, *command.values)
            if command.name != "save_recording":
                timestamper.analyzer.note_press(pressed, str(command), lasting_presses(context))
        return self.announce(answer.words, is_refusal=answer.is_refusal)

    def announce(
        self, words: str, *, is_refusal: bool = False, seconds: float = _ANSWER_SECONDS
    ) -> Answer:
        """Show the operator an answer or a prompt, in the terminal and on every page."""
        answer = Answer(words, is_refusal)
        self._latest = answer, self._loop.clock() + seconds
        for listener in tuple(self.listeners):
            listener(answer)
        return answer
