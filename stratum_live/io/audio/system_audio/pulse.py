"""The default output's monitor, in PulseAudio or PipeWire."""

import sys
import threading
import time
from collections.abc import Callable
from typing import Any

from stratum_live.errors import MissingExtraError
from stratum_live.io.audio.devices import AbsentDeviceError
from stratum_live.io.audio.system_audio import WATCH_INTERVAL, opened

# The server converts to this rate, and delivers in blocks of this size.
_RATE, _BLOCK_FRAMES = 48000, 1024


def output_name() -> str:
    return _default_output().name


def listen(deliver: Callable[[object], None]) -> None:
    while True:
        output = _default_output()
        has_changed = threading.Event()
        threading.Thread(target=_watch, args=(output.id, has_changed), daemon=True).start()
        monitor = _load().get_microphone(f"{output.id}.monitor", include_loopback=True)
        with monitor.recorder(_RATE, blocksize=_BLOCK_FRAMES) as recorder:
            deliver(opened(output.name, _RATE, recorder.channels))
            while not has_changed.is_set():
                try:
                    deliver(recorder.record().tobytes())
                except (RuntimeError, ValueError, TypeError) as error:
                    raise AbsentDeviceError("the output is gone") from error


def _watch(output_id: str, has_changed: threading.Event) -> None:
    try:
        while _default_output().id == output_id:
            time.sleep(WATCH_INTERVAL)
    finally:
        has_changed.set()


def _default_output() -> Any:
    soundcard = _load()
    try:
        return soundcard.default_speaker()
    except (IndexError, KeyError) as error:
        raise AbsentDeviceError("there is no audio output to listen to") from error


def _load() -> Any:
    # `soundcard` names its PulseAudio client after argv[0], and fails on a helper process's "-c".
    sys.argv[0] = "stratum-live"
    try:
        import soundcard
    except AssertionError as error:  # `soundcard` raises this if no server answers.
        raise AbsentDeviceError("neither PulseAudio nor PipeWire is running") from error
    except OSError as error:
        raise MissingExtraError("system audio needs PulseAudio or PipeWire") from error
    return soundcard
