"""The track with a click on each beat, to check a grid by ear."""

import errno
import os
import shutil
from pathlib import Path

import numpy as np
import soundfile
from numpy.typing import NDArray

from stratum_live.errors import OutputError
from stratum_live.io.files.decode import libsndfile_name, open_audio
from stratum_live.results import Analysis

_CLICK_SECONDS, _CLICK_LEVEL = 0.04, 0.45
_DOWNBEAT_HZ, _BEAT_HZ = 1760, 1175
_MUSIC_CEILING_DB = -6.0  # leaves room for the clicks
_LARGEST_WAV_BYTES = 4_000_000_000


def write_clicks(audio: Path, analysis: Analysis, target: Path) -> None:
    """The music is normalised, but kept low enough that the sum cannot clip."""
    gain_db = min(analysis.gain_db or 0.0, _MUSIC_CEILING_DB - (analysis.peak_db or 0.0))
    with open_audio(audio) as source:
        rate, channels = source.sample_rate, source.channels
        starts = np.round(np.array(analysis.beats) * rate).astype(np.int64)
        high, low = _click(_DOWNBEAT_HZ, rate), _click(_BEAT_HZ, rate)
        size = 2 * analysis.duration * rate * channels
        kind = "WAV" if size < _LARGEST_WAV_BYTES else "RF64"
        # Check the path and the free space here: libsndfile reports both as a "system error".
        target.touch()
        if (disk := shutil.disk_usage(target.parent)).total and disk.free < size:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        try:
            with soundfile.SoundFile(
                libsndfile_name(target), "w", rate, channels, "PCM_16", format=kind
            ) as output:
                for block in source.blocks():
                    mix = np.nan_to_num(block, posinf=0, neginf=0) * 10 ** (gain_db / 20)
                    offsets = starts - output.frames
                    for beat in np.flatnonzero((offsets > -len(low)) & (offsets < len(mix))):
                        _add(mix, high if analysis.beat_in_bar[beat] == 1 else low, offsets[beat])
                    output.write(mix)
        except soundfile.LibsndfileError as error:
            raise OutputError(f"{audio}: its click track failed: {error.error_string}") from error


def _click(frequency: float, sample_rate: int) -> NDArray[np.float64]:
    time = np.arange(round(_CLICK_SECONDS * sample_rate))[:, None] / sample_rate
    return _CLICK_LEVEL * np.sin(2 * np.pi * frequency * time) * (1 - time / _CLICK_SECONDS) ** 3


def _add(mix: NDArray[np.float32], click: NDArray[np.float64], offset: int) -> None:
    part = click[max(-offset, 0) : len(mix) - offset]
    mix[max(offset, 0) :][: len(part)] += part
