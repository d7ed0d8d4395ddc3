"""What each frame of a whole recording says about beats, bars and tempo."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, softmax

from stratum_live.dsp.compiled import Floats, allocate
from stratum_live.dsp.frontend.features import Features
from stratum_live.dsp.frontend.harmony import REGISTERS, fold_registers
from stratum_live.dsp.frontend.pitch import PITCH_EVERY
from stratum_live.dsp.network import layout
from stratum_live.dsp.network.two_sided import WholeNetwork
from stratum_live.dsp.pulse.downbeat_cues import ACCENT_WEIGHTS, CHANGE_WEIGHTS

# Frames from one tempo estimate to the next.
TEMPO_EVERY = 25
# Frames at a time, and the context kept on either side, which is more than the network sees.
_CHUNK, _CONTEXT = 8000, 1000
_TYPICAL_LEVEL = 0.01


@dataclass(frozen=True, slots=True)
class Evidence:
    """Probabilities. Without the network they are uniform, and `beat` is the scaled novelty."""

    has_network: bool
    beat: Floats
    downbeat: Floats
    presence: Floats
    phase: Floats  # (frames, PHASES)
    place: Floats  # (frames, PLACES)
    tempo: Floats  # (frames / TEMPO_EVERY, TEMPI)
    accent: Floats
    harmonic_change: Floats


def _inputs(features: Features, start: int, stop: int) -> Floats:
    bands, pitch = features.bands[start:stop], features.pitch[start // PITCH_EVERY :]
    chroma = np.empty((-(-len(bands) // PITCH_EVERY), REGISTERS, 12), np.float32)
    fold_registers(pitch[: len(chroma)], chroma)
    # Unlike live input, a very quiet recording can safely be brought to a typical level.
    gain = np.float32(_TYPICAL_LEVEL / max(float(bands.mean()), 1e-6))
    inputs = np.empty((len(bands), layout.INPUTS), np.float32)
    layout.gather_all_inputs(allocate(layout.InputStage), gain * bands, gain * chroma, inputs)
    return inputs


def gather_evidence(features: Features, network: WholeNetwork | None) -> Evidence:
    frames = len(features.bands)
    probabilities = np.empty((layout.PHASE, frames), np.float32)
    accent, change = np.empty((2, frames), np.float32)
    phase, place = (np.empty((frames, n), np.float32) for n in (layout.PHASES, layout.PLACES))
    tempi = []
    for start in range(0, frames, _CHUNK):
        first, chunk = max(0, start - _CONTEXT), slice(start, start + _CHUNK)
        inputs = _inputs(features, first, start + _CHUNK + _CONTEXT)
        kept = slice(start - first, start - first + _CHUNK)
        if network is None:
            logits = np.zeros((len(inputs[kept]), layout.OUTPUTS), np.float32)
        else:
            logits = network.two_sided(inputs)[kept]
        probabilities[:, chunk] = expit(logits[:, : layout.PHASE].T)
        phase[chunk] = softmax(logits[:, layout.PHASE : layout.PLACE], 1)
        place[chunk] = softmax(logits[:, layout.PLACE : layout.TEMPO], 1)
        tempo, steps = softmax(logits[:, layout.TEMPO :], 1), np.arange(0, len(logits), TEMPO_EVERY)
        tempi.append(np.add.reduceat(tempo, steps) / TEMPO_EVERY)
        accent[chunk] = np.einsum("fi,i", inputs[kept], ACCENT_WEIGHTS)
        change[chunk] = np.einsum("fi,i", inputs[kept], CHANGE_WEIGHTS)
    beat, downbeat, presence = probabilities
    if network is None:
        beat = np.clip(features.coarse / 5, 0, 1)
    tempo = np.concatenate(tempi)
    return Evidence(
        network is not None, beat, downbeat, presence, phase, place, tempo, accent, change
    )
