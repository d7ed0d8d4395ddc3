"""A Core Audio tap on every process, on macOS 14.2 and later."""

import atexit
from collections.abc import Callable
from typing import Any

from stratum_live.errors import DeviceError, MissingExtraError
from stratum_live.io.audio.system_audio import opened

_NAME = "all programs"


def output_name() -> str:
    _load()
    return _NAME


def listen(deliver: Callable[[object], None]) -> None:
    """Without the user's permission, the tap gives zeros."""
    session = _load().record_system_audio(on_buffer=lambda buffer: deliver(buffer.data))
    atexit.register(session.close)
    session.start()
    stream_format = session.stream_format
    if not stream_format.is_float or stream_format.bits_per_sample != 32:
        raise DeviceError(
            f"the system's audio has {stream_format.bits_per_sample} bits, not 32-bit floats"
        )
    deliver(opened(_NAME, round(stream_format.sample_rate), stream_format.num_channels))
    session.wait_for_capture_failure()
    raise DeviceError("the output has changed")


def _load() -> Any:
    try:
        import catap
    except ImportError as error:
        raise MissingExtraError(
            "system audio needs macOS 14.2 or later and catap; before that, use BlackHole"
        ) from error
    return catap
