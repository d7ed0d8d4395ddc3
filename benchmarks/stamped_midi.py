"""Logs when each MIDI tick was due and when it was sent, for `benchmarks.loopback`.

Run as a module, it is the command line with the deadlines logged. As mido's back end, in the
port's own process, it is RtMidi with the moments of sending logged.
"""

import json
import os
import sys
import time
from pathlib import Path

from stratum_live.io.midi import backend
from stratum_live.io.midi.backend import get_devices as get_devices

FOLDER_VARIABLE = "STRATUM_BENCHMARK_FOLDER"


def _save(name, times):
    (Path(os.environ[FOLDER_VARIABLE]) / name).write_text(json.dumps(times))


class Output(backend.Output):
    def _open(self, **options):
        self.sent = []
        super()._open(**options)

    def send(self, message):
        super().send(message)
        if message.type == "clock":
            self.sent.append(time.perf_counter())

    def _close(self):
        _save("sent.json", self.sent)
        super()._close()


def main():
    from stratum_live import cli
    from stratum_live.io.outputs.midi_clock import TICK
    from stratum_live.io.outputs.midi_port import MidiPort

    deadlines, send_all = [], MidiPort.send_all

    def logging_send_all(port, messages):
        send_all(port, messages)
        deadlines.extend(at for at, message in messages if message == TICK)

    MidiPort.send_all = logging_send_all
    status = cli.main()
    _save("due.json", deadlines)
    return status


if __name__ == "__main__":
    sys.exit(main())
