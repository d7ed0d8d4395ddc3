"""The observation: the features of one frame of audio, made from the front end's spectra."""

from typing import Annotated

import numpy as np

from stratum_live.dsp.arrays import copy_into
from stratum_live.dsp.compiled import Floats, Record, subkernel
from stratum_live.dsp.frontend.attack import ATTACKS_PER_FRAME
from stratum_live.dsp.frontend.frames import Frontend
from stratum_live.dsp.frontend.harmony import REGISTERS, fold_registers
from stratum_live.dsp.frontend.novelty import Novelty, prepare_novelty, update_novelty
from stratum_live.dsp.frontend.pitch import PITCH_EVERY
from stratum_live.dsp.live.features.signal_cues import (
    SignalCues,
    linear_flux,
    update_flux_deviation,
    update_tonality,
)
from stratum_live.dsp.network.beat_features import FRAME_SUMMARY, summarise_frame
from stratum_live.dsp.network.layout import INPUTS, InputStage, gather_inputs
from stratum_live.dsp.pulse.downbeat_cues import ACCENT_WEIGHTS, CHANGE_WEIGHTS
from stratum_live.dsp.pulse.tempogram import KINDS, RESOLUTIONS
from stratum_live.dsp.timebase import FINE_STEPS, FPS

_SILENT_POWER = 10 ** (-76 / 10)
# The input is nearly silent below this share of its peak power, which decays over this time.
_NEAR_SILENT_SHARE, _PEAK_SECONDS = 10 ** (-32 / 10), 10.0
# The share of linear flux in the novelty, without the network.
_LINEAR_SHARE = 0.5


class Observation(Record):
    """All that a tracker knows of the sound."""

    is_silent: bool
    is_near_silent: bool  # silent, or as far below the music as the hiss of an open line
    accent: float  # onset strength in the bass, less that in the treble
    harmonic_change: float
    tonality: float  # the share of partials that are held notes, from 0 to 1, over about a second
    flux_deviation: float  # mean absolute deviation of the spectral flux, over about a second
    novelty: Annotated[Floats, RESOLUTIONS, FINE_STEPS]  # a row for each tempogram resolution
    attacks: Annotated[Floats, ATTACKS_PER_FRAME]
    summary: Annotated[Floats, FRAME_SUMMARY]  # the bar network's input is made of these
    inputs: Annotated[Floats, INPUTS]  # the beat network's input


class Observer(Record):
    uses_network: bool
    peak_power: float
    stage: InputStage
    novelty: Annotated[list[Novelty], RESOLUTIONS]
    chroma: Annotated[Floats, 1, REGISTERS, 12]
    cues: SignalCues


def prepare_observer(observer: Observer, method: str, tempogram: str, novelty: str) -> None:
    observer.uses_network = method == "network"
    for resolution, steps in zip(observer.novelty, KINDS[tempogram][0], strict=False):
        prepare_novelty(resolution, steps, novelty)


@subkernel
def _add_linear_flux(observer: Observer, bands: Floats, novelty: Floats) -> None:
    flux = linear_flux(observer.cues, bands, observer.stage.compressor.level)
    for row in range(RESOLUTIONS):
        for step in range(observer.novelty[row].steps):
            novelty[row, step] += _LINEAR_SHARE * (flux - novelty[row, step])


@subkernel
def observe(observer: Observer, frontend: Frontend, observation: Observation) -> None:
    """Fill `observation` from the front end's newest frame."""
    spectra, inputs, cues = frontend.bands[: frontend.steps], observation.inputs[:], observer.cues
    if (frontend.frames - 1) % PITCH_EVERY == 0:
        fold_registers(frontend.pitch[:], observer.chroma[:])
        update_tonality(cues, frontend.pitch[0])
    gather_inputs(observer.stage, spectra[-1], observer.chroma[0], inputs)
    summarise_frame(observer.stage, observation.summary[:])
    for row in range(RESOLUTIONS):
        update_novelty(observer.novelty[row], spectra, observer.stage.compressor.level)
        copy_into(observation.novelty[row], observer.novelty[row].values[:])
    if not observer.uses_network:
        _add_linear_flux(observer, spectra[-1], observation.novelty[:])
    copy_into(observation.attacks[:], frontend.attacks.rises[:])

    accent = change = np.float32(0)
    for i in range(INPUTS):
        accent += ACCENT_WEIGHTS[i] * inputs[i]
        change += CHANGE_WEIGHTS[i] * inputs[i]
    observation.accent, observation.harmonic_change = float(accent), float(change)
    update_flux_deviation(cues, observer.stage.compressor)
    observation.tonality, observation.flux_deviation = cues.tonality, cues.flux_deviation

    decayed = (1 - 1 / (_PEAK_SECONDS * FPS)) * observer.peak_power
    observer.peak_power = max(frontend.power, decayed) + 1e-30
    observation.is_silent = frontend.power < _SILENT_POWER
    hiss = max(_SILENT_POWER, _NEAR_SILENT_SHARE * observer.peak_power)
    observation.is_near_silent = frontend.power < hiss
