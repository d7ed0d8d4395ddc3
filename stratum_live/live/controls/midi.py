"""The operator's controls from pads and footswitches."""

import threading
import time
from collections.abc import Callable, Iterable, Mapping, Sequence

from stratum_live.errors import MissingExtraError, StratumError
from stratum_live.io.midi.input import MidiInput
from stratum_live.live.controls.dispatcher import CommandDispatcher
from stratum_live.live.controls.midi_map import Binding, Button, ButtonDecoder
from stratum_live.live.controls.table import CONTROLS, Command
from stratum_live.live.status import Answer, OutputStatus

_POLL_SECONDS, _RETRY_INTERVAL = 0.25, 1.0
# How long MIDI learn waits for a press: enough to walk to a footswitch.
_LEARN_SECONDS = 20.0


class MidiControls:
    """Thread-safe. `on_learn` is given each button that is learned, to add it to the config."""

    def __init__(
        self, commands: CommandDispatcher, on_learn: Callable[[Button, Binding], None]
    ) -> None:
        self._commands, self.on_learn = commands, on_learn
        self._bindings: Mapping[Button, Binding] = {}
        self._lock = threading.Lock()
        self._learning: Binding | None = None
        self._learning_until = 0.0
        self._readers: dict[str, _PortReader] = {}
        self._is_running = False

    @property
    def status(self) -> tuple[OutputStatus, ...]:
        return tuple(reader.status for reader in self._readers.values())

    @property
    def learning(self) -> Binding | None:
        """The binding that the next button pressed will get, while MIDI learn is waiting."""
        return self._learning if time.perf_counter() < self._learning_until else None

    def apply(self, ports: Sequence[str], bindings: Mapping[Button, Binding]) -> None:
        """Listen to these ports and no others. One that is open already stays open."""
        self._bindings = bindings
        with self._lock:
            old = self._readers
            self._readers = {n: old.get(n) or _PortReader(n, self.receive) for n in ports}
            _stop(old[name] for name in old.keys() - ports)
            for name in self._readers.keys() - old if self._is_running else ():
                self._readers[name].start()

    def start(self) -> None:
        with self._lock:
            self._is_running = True
            for reader in self._readers.values():
                reader.start()

    def close(self) -> None:
        with self._lock:
            self._is_running = False
            _stop(self._readers.values())

    def learn(self, binding: Binding) -> Answer:
        self._learning, self._learning_until = binding, time.perf_counter() + _LEARN_SECONDS
        label = CONTROLS[binding.command.name].label
        return self._commands.announce(f"press the MIDI button for {label}", seconds=_LEARN_SECONDS)

    def stop_learning(self) -> None:
        self._learning = None

    def receive(self, button: Button, is_down: bool, is_press: bool, at: float) -> None:
        if is_press and (learned := self.learning):
            self.stop_learning()
            self.on_learn(button, learned)
            self._commands.announce(f"learned: {button} is {learned}")
            return
        binding = self._bindings.get(button) or self._bindings.get(button._replace(channel=None))
        if binding and binding.while_down:
            self._commands.execute(Command(binding.command.name, (is_down,)))
        elif binding and is_press:
            self._commands.execute(binding.command, at)
        elif is_press and button.kind == "program" and self._commands.set_list.songs:
            self._commands.execute(Command("song", (button.number + 1,)), at)
        elif is_press:
            self._commands.announce(f"{button} has no control", is_refusal=True)


class _PortReader:
    """Reads one port on a thread of its own, and reopens it whenever it goes away."""

    def __init__(self, name: str, receive: Callable[[Button, bool, bool, float], None]) -> None:
        self.status = OutputStatus(f"MIDI in {name}", False, "", None)
        self.stopping = threading.Event()
        self._port, self._receive = MidiInput(name), receive
        self._thread = threading.Thread(target=self._run, name=self.status.name, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def _run(self) -> None:
        name = self.status.name
        while not self.stopping.is_set():
            try:
                self.status = OutputStatus(name, True, self._port.open(), None)
                self._serve()
            except (OSError, StratumError) as error:
                self.status = OutputStatus(name, False, "", str(error))
                if isinstance(error, MissingExtraError):
                    return
            finally:
                self._port.close()
            self.stopping.wait(_RETRY_INTERVAL)

    def _serve(self) -> None:
        buttons = ButtonDecoder()
        while not self.stopping.is_set():
            if received := self._port.receive(_POLL_SECONDS):
                at, message = received
                if (change := buttons.read(message, at)) and not self.stopping.is_set():
                    self._receive(*change, at)


def _stop(readers: Iterable[_PortReader]) -> None:
    for reader in readers:
        reader.stopping.set()
