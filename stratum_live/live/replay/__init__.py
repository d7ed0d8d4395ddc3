"""Runs a show on a file, on a simulated clock and as fast as the machine allows."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path

import attrs

from stratum_live.live.callback_output import CallbackOutput
from stratum_live.live.config import InputConfig, ShowConfig
from stratum_live.live.controller import ShowController
from stratum_live.live.replay.presses import Press
from stratum_live.live.replay.simulation import Simulation
from stratum_live.live.replay.trace import TraceLine


class Replay:
    """`show` is a real one, but for its clock and ports. `on_message` gets each that it sends."""

    def __init__(
        self,
        config: ShowConfig,
        audio: Path,
        presses: Iterable[Press] = (),
        *,
        on_message: Callable[[TraceLine], None] = lambda _: None,
        callbacks: Sequence[CallbackOutput] = (),
    ) -> None:
        self.simulation = Simulation(on_message, config.outputs)
        # The file takes the place of the input, and the presses that of the control ports.
        source = InputConfig(file=audio, channels=config.input.channels if config.input else ())
        config = attrs.evolve(config, input=source, control=None, midi_in=())
        for each in callbacks:
            each.clock = self.simulation.clock
        self.show = ShowController(config, callbacks, runtime=self.simulation)
        for press in presses:
            self.simulation.at(press.time, partial(self.show.commands.execute, press.command))

    def run(self) -> None:
        """Returns when the file has ended. Raises what ended the show before that, if anything."""
        self.show.start()
        self.show.wait()
