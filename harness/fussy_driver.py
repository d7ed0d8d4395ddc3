"""Stands in for sounddevice: a mixer with the faults that no virtual server has.

It opens only as 48 kHz with 8 channels, though it claims 44.1 kHz; gives no timestamps; overflows
once; and hangs when closed. It is plugged in while the file "plug" beside this one holds its index.
"""

import struct
import threading
import time
from pathlib import Path
from types import SimpleNamespace

PLUG = Path(__file__).with_name("plug")
INDEX = int(PLUG.read_text()) if PLUG.exists() else None
OVERFLOW_BLOCK = 3
default = SimpleNamespace(device=(INDEX, None))


class PortAudioError(Exception):
    pass


def query_hostapis():
    return [{"name": "OSS"}]


def query_devices():
    names = ["Microphone"] if INDEX is None else INDEX * ["Webcam"] + [f"DJM (hw:{INDEX},0)"]
    common = {"hostapi": 0, "default_samplerate": 44100, "default_low_input_latency": 0.01}
    return [{"name": name, "max_input_channels": 8, **common} for name in names]


class RawInputStream:
    samplesize, active = 4, True

    def __init__(self, device, samplerate, channels, blocksize, callback, **_):
        if (device, samplerate, channels) != (INDEX, 48000, 8):
            raise PortAudioError("Invalid sample rate")
        self.samplerate, self.channels, self.blocksize = samplerate, channels, blocksize
        self.start = threading.Thread(target=self._run, args=(callback,), daemon=True).start

    def close(self):
        threading.Event().wait()

    def _run(self, callback):
        pcm, count = struct.pack("8f", *range(1, 9)) * self.blocksize, 0
        times = SimpleNamespace(currentTime=0.0, inputBufferAdcTime=0.0)
        while PLUG.exists():
            time.sleep(self.blocksize / self.samplerate)
            count += 1
            status = SimpleNamespace(input_overflow=count == OVERFLOW_BLOCK)
            callback(pcm, self.blocksize, times, status)
