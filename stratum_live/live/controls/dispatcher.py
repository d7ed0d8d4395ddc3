"""Executes the operator's commands, wherever they come from, and answers each one."""

import math
import time
from collections.abc import Callable

from stratum_live.errors import SettingError
from stratum_live.live.audio_loop import AudioLoop
from stratum_live.live.controls.table import Command, Context, check_command
from stratum_live.live.output_manager import OutputManager
from stratum_live.live.status import Answer
from stratum_live.options.checks import check_number

# How long an answer is shown: long enough to look up from the keys and read it.
_ANSWER_SECONDS = 5.0
# A command that arrives more seconds than this after its press is refused as out of date.
MAX_DELAY = 2.0


class CommandDispatcher:
    """Thread-safe. `listeners` get each answer on the caller's thread, so they must be quick."""

    def __init__(self, loop: AudioLoop, outputs: OutputManager) -> None:
        self.listeners: list[Callable[[Answer], None]] = []
        self._loop, self._outputs = loop, outputs
        self.configured_range = loop.timestamper.analyzer.tempo_range
        self._latest: tuple[Answer | None, float] = (None, 0.0)

    @property
    def answer(self) -> Answer | None:
        """The latest answer, until it expires."""
        answer, until = self._latest
        return answer if time.perf_counter() < until else None

    def execute(self, command: Command, at: float | None = None) -> Answer:
        """`at` is the time of the press, by `time.perf_counter`.

        An invalid command is answered like any other, and then raises SettingError.
        """
        now, timestamper = time.perf_counter(), self._loop.timestamper
        try:
            control = check_command(command)
            at = now if at is None else check_number("at", at, -math.inf, math.inf, "seconds")
        except SettingError as error:
            self.announce(str(error), is_refusal=True)
            raise
        if now - at > MAX_DELAY:
            return self.announce(f"{control.label} came too late", is_refusal=True)
        with self._loop.lock:
            pressed = timestamper.time_of_press(min(at, now))
            context = Context(timestamper, self._outputs, self.configured_range, pressed)
            answer = control.action(context, *command.values)
        return self.announce(answer.words, is_refusal=answer.is_refusal)

    def announce(
        self, words: str, *, is_refusal: bool = False, seconds: float = _ANSWER_SECONDS
    ) -> Answer:
        """Show the operator an answer or a prompt, in the terminal and on every page."""
        answer = Answer(words, is_refusal)
        self._latest = answer, time.perf_counter() + seconds
        for listener in tuple(self.listeners):
            listener(answer)
        return answer
