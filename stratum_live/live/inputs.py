"""Builds the source, and the speakers if there are any, that an `InputConfig` describes."""

from stratum_live.live.config import InputConfig
from stratum_live.live.runtime import SYSTEM_RUNTIME, Runtime
from stratum_live.live.sources import FileSource, NoSource, Source
from stratum_live.live.sources.device import DeviceSource, SystemAudioSource
from stratum_live.live.sources.pipe import PipeSource
from stratum_live.live.sources.played_file import PlayedFile
from stratum_live.live.speakers import Speakers

# What `arecord -f cd` and `parec` write.
_STDIN_RATE = 44100


def build_input(
    config: InputConfig | None, runtime: Runtime = SYSTEM_RUNTIME, *, wait: bool
) -> tuple[Source, Speakers | None]:
    """Neither is open yet. With `wait`, an absent device is waited for whatever `config` says."""
    if config is None:
        return NoSource(), None
    source = _build_source(config, runtime, wait or config.wait_for_device)
    played = source if isinstance(source, PlayedFile) else None
    if not (played or config.click):
        return source, None
    return source, Speakers(_device_name(config.output_device), played, config.click)


def _build_source(config: InputConfig, runtime: Runtime, wait: bool) -> Source:
    if config.file:
        if config.play:
            return PlayedFile(config.file, config.channels)
        return FileSource(config.file, config.channels, runtime)
    if config.stdin:
        rate = config.sample_rate or _STDIN_RATE
        return PipeSource(config.channels, rate, config.stdin_channels, config.stdin_format)
    if config.system_audio:
        return SystemAudioSource(config.channels, waits=wait)
    name = _device_name(config.device)
    return DeviceSource(name, config.channels, config.sample_rate, waits=wait)


def _device_name(device: str | int | None) -> str | None:
    return None if device is None else str(device)
