"""Tracker modules, played through libopenmpt, with the time at which each row begins."""

import ctypes
import ctypes.util
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from training.material.composing.score import RATE, Audio, Row

_BLOCK = 32  # samples: a row is timed to within this
TEMPO_TOLERANCE = 0.03  # relative difference within which two tempos count as equal


@dataclass(frozen=True)
class DecodedTrack:
    audio: Audio
    rows: list[Row]


@cache
def _library() -> ctypes.CDLL:
    name = ctypes.util.find_library("openmpt")
    if name is None:
        raise SystemExit("libopenmpt is missing: apt-get install libopenmpt0")
    library = ctypes.CDLL(name)
    library.openmpt_module_create_from_memory2.restype = ctypes.c_void_p
    return library


def play_module(path: Path, seconds: float) -> DecodedTrack | None:
    """Render up to `seconds` of a module. None if libopenmpt cannot read the file."""
    library, data = _library(), path.read_bytes()
    handle = library.openmpt_module_create_from_memory2(
        data, ctypes.c_size_t(len(data)), *[None] * 7
    )
    if not handle:
        return None
    module = ctypes.c_void_p(handle)
    audio = np.zeros(int(seconds * RATE) // _BLOCK * _BLOCK, np.float32)
    rows: list[Row] = []
    start, address = 0, audio.ctypes.data
    while start < len(audio) and library.openmpt_module_read_float_mono(
        module, RATE, ctypes.c_size_t(_BLOCK), ctypes.c_void_p(address + start * audio.itemsize)
    ):
        number = library.openmpt_module_get_current_row(module)
        if not rows or number != rows[-1].number:
            rows.append(Row((start + _BLOCK / 2) / RATE, number))
        start += _BLOCK
    library.openmpt_module_destroy(module)
    return DecodedTrack(audio[:start], rows)


def beats_from_rows(rows: list[Row], bpm: float) -> dict[str, Any] | None:
    """Beat and bar labels from a module's rows, given its approximate tempo.

    None unless a beat is a whole number of rows, and every pattern a whole number of 4/4 bars.
    """
    times, numbers = np.array(rows).T
    row_seconds = np.median(times[4:] - times[:-4]) / 4  # rows may be swung in pairs
    per_beat = round(60 / bpm / row_seconds)
    lengths = numbers[:-1][np.diff(numbers) != 1] + 1
    if (
        abs(per_beat * row_seconds * bpm / 60 - 1) > TEMPO_TOLERANCE
        or (lengths % (4 * per_beat)).any()
    ):
        return None
    is_beat = numbers % per_beat == 0
    if np.abs(np.log(np.diff(times[is_beat]) * bpm / 60)).max() > 2 * TEMPO_TOLERANCE:
        return None  # a change of speed may also change the rows in a beat
    places = numbers[is_beat] // per_beat % 4 + 1
    return {"beats": times[is_beat].tolist(), "beat_in_bar": places.astype(int).tolist()}
