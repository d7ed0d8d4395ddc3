"""What each output and MIDI input has done in the whole show, for the closing summary."""

import threading
from dataclasses import dataclass
from typing import TYPE_CHECKING

from stratum_live.live.status import OutputStatus, Status

if TYPE_CHECKING:
    from stratum_live.live.controller import ShowController
    from stratum_live.live.output_runner import OutputRunner


@dataclass(slots=True)
class PortTotal:
    """`status` is the last that was seen. An output that is edited may get a new connection."""

    status: OutputStatus
    connections: tuple["OutputRunner", ...] = ()
    outages: int = 0
    is_down: bool = False
    is_removed: bool = False

    @property
    def sent(self) -> int:
        return sum(each.status.sent for each in self.connections)


class PortTotals:
    """Outputs are followed by their numbers, which survive edits, and other ports by name."""

    def __init__(self, show: "ShowController") -> None:
        self._show = show
        self._totals: dict[int | str, PortTotal] = {}
        self._lock = threading.Lock()

    def update(self, status: Status) -> list[PortTotal]:
        """Call this regularly and after each change of the config, from any thread."""
        with self._lock:
            self._read_ports(status)
            return list(self._totals.values())

    def _read_ports(self, status: Status) -> None:
        outputs = self._show.outputs
        speakers = [each for each in status.outputs if each.is_confirmed is None]
        configured = outputs.configured
        ports: dict[int | str, OutputStatus] = {
            each.number: outputs.status_of(each) for each in configured
        }
        ports.update((each.name, each) for each in (*speakers, *status.midi_in))
        for key, port in ports.items():
            total = self._totals.setdefault(key, PortTotal(port))
            total.outages += bool(port.problem) and not total.is_down
            total.status, total.is_down = port, bool(port.problem)
        for each in configured:
            if each.runner not in (total := self._totals[each.number]).connections:
                total.connections += (each.runner,)
        for key, total in self._totals.items():
            total.is_removed = key not in ports
