"""The operator's controls on the keyboard. Every key is answered."""

import contextlib
import re
import sys
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import Self

from stratum_live.errors import SettingError
from stratum_live.live.controller import ShowController
from stratum_live.live.controls.midi_map import Binding
from stratum_live.live.controls.table import CONTROLS, Command
from stratum_live.system import SYSTEM

# Quitting needs the shift key, because q lies next to 1, which marks the downbeat.
QUIT_KEY, LEARN_KEY = "Q", "l"
_CONTROLS_BY_KEY = {key: name for name, control in CONTROLS.items() for key in control.keys}
_KEY = re.compile(r"\x1b(?:\[[0-?]*|O)[@-~]|\r\n|.", re.DOTALL)
_NAMES = {
    " ": "space",
    "\t": "tab",
    "\x1b": "escape",
    **dict.fromkeys(("\n", "\r", "\r\n"), "enter"),
    **dict.fromkeys(("\b", "\x7f"), "backspace"),
    **{
        f"\x1b{mode}{letter}": name
        for mode in "[O"
        for letter, name in zip("ABCD", ("up", "down", "right", "left"), strict=True)
    },
}
# A prompt expires, so that one opened by a stray key does not go on swallowing keys.
_PROMPT_SECONDS = 10.0
_MAX_NUMBER_LENGTH = len("128.125")
# The controls whose key asks for a number: what Enter then does, and an example of the number.
_NUMBER_PROMPTS = {"tempo": ("sets it", "128.5"), "song": ("chooses it", "3")}
_CLOSING_SECONDS = 0.3


class Keyboard:
    """Reads keys on a thread of its own, so that a tap is timed when it is made."""

    def __init__(
        self,
        show: ShowController,
        on_quit: Callable[[], None],
        clock: Callable[[], float] = time.perf_counter,
    ) -> None:
        self._show, self._commands, self._midi = show, show.commands, show.midi
        self._on_quit, self._clock = on_quit, clock
        # The open prompt's handler and deadline. The handler returns False for a key not its own.
        self._prompt: tuple[Callable[[str], bool], float] | None = None
        self._closed = threading.Event()
        self._resources = contextlib.ExitStack()

    def __enter__(self) -> Self:
        # When it is run from a script, with its output redirected, the keyboard is left alone.
        if sys.stdout.isatty() or (sys.stdin and sys.stdin.isatty() and sys.stderr.isatty()):
            with contextlib.suppress(OSError):
                read = self._resources.enter_context(SYSTEM.key_reader())
                thread = threading.Thread(target=self._listen, args=(read,), daemon=True)
                thread.start()
                self._resources.callback(thread.join, _CLOSING_SECONDS)
        return self

    def __exit__(self, *_: object) -> None:
        self._closed.set()
        self._resources.close()

    def press(self, keys: str) -> None:
        for code in _KEY.findall(keys):
            key = _NAMES.get(code, code.lower())
            prompt, self._prompt = self._prompt, None
            if code == QUIT_KEY:
                self._on_quit()
            elif key == "escape":
                is_open = prompt or self._midi.learning
                self._midi.stop_learning()
                self._commands.announce(
                    "cancelled" if is_open else f"{QUIT_KEY}, with shift, quits"
                )
            elif not (prompt and self._clock() < prompt[1] and prompt[0](key)):
                self._act(key)

    def _listen(self, read: Callable[[], str]) -> None:
        with contextlib.suppress(OSError, EOFError):
            while not self._closed.is_set():
                self.press(read())

    def _act(self, key: str) -> None:
        name = _CONTROLS_BY_KEY.get(key)
        if name == "song" and not self._show.config.song:
            self._commands.announce("the show has no set list", is_refusal=True)
        elif name in _NUMBER_PROMPTS:
            self._ask_for_number(name, "")
        elif name:
            self._execute(Command(name))
        elif key == LEARN_KEY and self._show.config.midi_in:
            self._ask("learn: press a control's key", self._choose_what_to_learn)
        else:
            self._commands.announce(_advice(key), is_refusal=True)

    def _execute(self, command: Command) -> None:
        with contextlib.suppress(SettingError):  # The dispatcher has shown the refusal already.
            self._commands.execute(command)

    def _ask(self, words: str, take: Callable[[str], bool]) -> None:
        self._prompt = take, self._clock() + _PROMPT_SECONDS
        self._commands.announce(words, seconds=_PROMPT_SECONDS)

    def _ask_for_number(self, name: str, typed: str) -> None:
        typed, (effect, _) = typed[:_MAX_NUMBER_LENGTH], _NUMBER_PROMPTS[name]
        self._ask(f"{name}: {typed}_  Enter {effect}", partial(self._type_number, name, typed))

    def _type_number(self, name: str, typed: str, key: str) -> bool:
        if key == "backspace":
            self._ask_for_number(name, typed[:-1])
        elif re.fullmatch("[0-9.,]", key):
            self._ask_for_number(name, typed + key.replace(",", "."))
        elif key != "enter":
            return False
        elif re.fullmatch(r"\d+\.?\d*", typed):
            self._execute(Command(name, (float(typed),)))
        else:
            _, example = _NUMBER_PROMPTS[name]
            self._commands.announce(f"a {name} is a number, like {example}", is_refusal=True)
        return True

    def _choose_what_to_learn(self, key: str) -> bool:
        name = _CONTROLS_BY_KEY.get(key)
        if name and CONTROLS[name].parameters:
            self._commands.announce(f"a button's {name} goes in the show file", is_refusal=True)
        elif name:
            self._midi.learn(Binding(Command(name)))
        return name is not None


def _advice(key: str) -> str:
    if key == QUIT_KEY.lower():
        return f"{QUIT_KEY}, with shift, quits"
    if key == LEARN_KEY:
        return "learning needs --midi-in"
    if key.isdecimal():
        return "press = before a tempo, or s before a song"
    return f"{key if key.isprintable() else 'that key'} does nothing"
