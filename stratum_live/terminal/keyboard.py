"""The operator's controls on the keyboard. Every key is answered."""

import contextlib
import re
import sys
import threading
import time
from collections.abc import Callable
from typing import Self

from stratum_live.errors import SettingError
from stratum_live.live.backstage import Backstage
from stratum_live.live.controls.midi_map import Binding
from stratum_live.live.controls.table import CONTROLS, Command
from stratum_live.system import SYSTEM

# It takes the shift key, as q lies next to 1.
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
# A question that was opened by a stray key must not go on swallowing others.
_QUESTION_SECONDS = 10.0
_LONGEST_TEMPO = len("128.125")
_CLOSING_SECONDS = 0.3


class Keyboard:
    """Reads keys on a thread of its own, so that a tap is timed when it is made."""

    def __init__(
        self,
        backstage: Backstage,
        on_quit: Callable[[], None],
        clock: Callable[[], float] = time.perf_counter,
    ) -> None:
        self._desk, self._midi = backstage.desk, backstage.midi
        self._on_quit, self._clock = on_quit, clock
        # What takes the next key, and until when. It returns False for a key that is no reply.
        self._question: tuple[Callable[[str], bool], float] | None = None
        self._typed = ""
        self._closed = threading.Event()
        self._resources = contextlib.ExitStack()

    def __enter__(self) -> Self:
        # Run from a script, with nothing on the terminal, the keys are not ours to take.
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
            question, self._question = self._question, None
            if code == QUIT_KEY:
                self._on_quit()
            elif key == "escape":
                is_open = question or self._midi.learning
                self._midi.stop_learning()
                self._desk.say("cancelled" if is_open else f"{QUIT_KEY}, with shift, quits")
            elif not (question and self._clock() < question[1] and question[0](key)):
                self._act(key)

    def _listen(self, read: Callable[[], str]) -> None:
        with contextlib.suppress(OSError, EOFError):
            while not self._closed.is_set():
                self.press(read())

    def _act(self, key: str) -> None:
        name = _CONTROLS_BY_KEY.get(key)
        if name == "tempo":
            self._ask_for_tempo("")
        elif name:
            self._desk.obey(Command(name))
        elif key == LEARN_KEY and self._midi.ports:
            self._ask("learn: press a control's key", self._choose_what_to_learn)
        else:
            self._desk.say(_advice(key), is_refusal=True)

    def _ask(self, words: str, take: Callable[[str], bool]) -> None:
        self._question = take, self._clock() + _QUESTION_SECONDS
        self._desk.say(words, seconds=_QUESTION_SECONDS)

    def _ask_for_tempo(self, typed: str) -> None:
        self._typed = typed[:_LONGEST_TEMPO]
        self._ask(f"tempo: {self._typed}_  Enter sets it", self._type)

    def _type(self, key: str) -> bool:
        if key == "backspace":
            self._ask_for_tempo(self._typed[:-1])
        elif re.fullmatch("[0-9.,]", key):
            self._ask_for_tempo(self._typed + key.replace(",", "."))
        elif key != "enter":
            return False
        elif re.fullmatch(r"\d+\.?\d*", self._typed):
            with contextlib.suppress(SettingError):  # The desk has answered it.
                self._desk.obey(Command("tempo", (float(self._typed),)))
        else:
            self._desk.say("a tempo is a number, like 128.5", is_refusal=True)
        return True

    def _choose_what_to_learn(self, key: str) -> bool:
        name = _CONTROLS_BY_KEY.get(key)
        if name == "tempo":
            self._desk.say("a button's tempo goes in the show file", is_refusal=True)
        elif name:
            self._midi.learn(Binding(Command(name)))
        return name is not None


def _advice(key: str) -> str:
    if key == QUIT_KEY.lower():
        return f"{QUIT_KEY}, with shift, quits"
    if key == LEARN_KEY:
        return "learning needs --midi-in"
    if key.isdecimal():
        return "press = before you type a tempo"
    return f"{key if key.isprintable() else 'that key'} does nothing"
