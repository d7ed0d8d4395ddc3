"""The front end run over a whole recording, block by block, keeping every frame."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from stratum_live.dsp.arrays import copy_into
from stratum_live.dsp.compiled import Floats, Record, allocate, kernel
from stratum_live.dsp.frontend.attack import ATTACKS_PER_FRAME
from stratum_live.dsp.frontend.compression import Compressor, compress_frame
from stratum_live.dsp.frontend.frames import Frontend, analyse_hop, prepare_frontend
from stratum_live.dsp.frontend.novelty import Novelty, prepare_novelty, update_novelty
from stratum_live.dsp.frontend.pcm import LOUDEST_SAMPLE
from stratum_live.dsp.frontend.pitch import PITCH_BINS, PITCH_EVERY
from stratum_live.dsp.frontend.resampler import samples_needed
from stratum_live.dsp.frontend.spectrum import BANDS
from stratum_live.dsp.timebase import FINE_STEPS, FPS

_BATCH = 256  # frames


@dataclass(frozen=True, slots=True)
class Features:
    duration: float
    bands: Floats  # (frames, BANDS): linear magnitudes
    pitch: Floats  # (frames / PITCH_EVERY, PITCH_BINS)
    attacks: Floats  # at ATTACK_RATE
    fine: Floats  # novelty, 4 values per frame
    medium: Floats  # 2 values per frame
    coarse: Floats  # 1 value per frame


class Extraction(Record):
    frontend: Frontend
    compressor: Compressor
    fine_novelty: Novelty
    medium_novelty: Novelty
    coarse_novelty: Novelty
    filled: int
    bands: Annotated[Floats, _BATCH, BANDS]
    pitch: Annotated[Floats, _BATCH // PITCH_EVERY, PITCH_BINS]
    attacks: Annotated[Floats, _BATCH, ATTACKS_PER_FRAME]
    fine: Annotated[Floats, _BATCH, FINE_STEPS]
    medium: Annotated[Floats, _BATCH, FINE_STEPS // 2]
    coarse: Annotated[Floats, _BATCH, 1]


@kernel
def _extract(state: Extraction, samples: Floats) -> int:
    """Work until the batch is full or the samples end. Returns how many were used."""
    frontend, resampler, used = state.frontend, state.frontend.resampler, 0
    while state.filled < _BATCH and used < len(samples):
        piece = samples[used : used + samples_needed(resampler)]
        pending = resampler.pending[resampler.filled :]
        for i in range(len(piece)):
            pending[i] = piece[i] if np.abs(piece[i]) < LOUDEST_SAMPLE else 0
        resampler.filled += len(piece)
        used += len(piece)
        if samples_needed(resampler) > 0:
            break
        analyse_hop(frontend)
        row, bands = state.filled, frontend.bands[FINE_STEPS - 1]
        compress_frame(state.compressor, bands)
        for novelty, rows in (
            (state.fine_novelty, state.fine[row]),
            (state.medium_novelty, state.medium[row]),
            (state.coarse_novelty, state.coarse[row]),
        ):
            update_novelty(novelty, frontend.bands[:FINE_STEPS], state.compressor.level)
            copy_into(rows, novelty.values[:])
        copy_into(state.bands[row], bands)
        copy_into(state.attacks[row], frontend.attacks.rises[:])
        if row % PITCH_EVERY == 0:
            copy_into(state.pitch[row // PITCH_EVERY], frontend.pitch[0])
        state.filled += 1
    return used


class FeatureExtractor:
    def __init__(self, sample_rate: int, novelty: str = "combined") -> None:
        self._rate, self._samples = sample_rate, 0
        self._state = state = allocate(Extraction)
        prepare_frontend(state.frontend, sample_rate, FINE_STEPS)
        prepare_novelty(state.fine_novelty, FINE_STEPS, novelty)
        prepare_novelty(state.medium_novelty, FINE_STEPS // 2, novelty)
        prepare_novelty(state.coarse_novelty, 1, novelty)
        # A bytearray grows in place, so a long mix is never held twice.
        names = ("bands", "pitch", "attacks", "fine", "medium", "coarse")
        self._kept = {name: bytearray() for name in names}

    def push(self, samples: Floats) -> None:
        """Add mono samples."""
        samples = np.require(samples, np.float32, ["C", "A", "W"])
        self._samples += len(samples)
        while len(samples):
            samples = samples[_extract(self._state, samples) :]
            if self._state.filled == _BATCH:
                self._keep_batch()

    def finish(self) -> Features:
        duration = self._samples / self._rate
        self.push(np.zeros(2 * self._rate // FPS, np.float32))  # to centre a window on the end
        self._keep_batch()
        arrays = {name: np.frombuffer(kept, np.float32) for name, kept in self._kept.items()}
        bands = arrays.pop("bands").reshape(-1, BANDS)
        return Features(duration, bands, arrays.pop("pitch").reshape(-1, PITCH_BINS), **arrays)

    def _keep_batch(self) -> None:
        for name, kept in self._kept.items():
            batch = getattr(self._state, name)
            kept += batch[: -(-self._state.filled * len(batch) // _BATCH)].tobytes()
        self._state.filled = 0
