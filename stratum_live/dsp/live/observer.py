"""From the front end's frame to an observation: compression, novelty, harmony and the network."""

from typing import Annotated

import numpy as np

from stratum_live.dsp.arrays import copy_into
from stratum_live.dsp.compiled import Floats, Record, subkernel
from stratum_live.dsp.frontend.frames import Frontend
from stratum_live.dsp.frontend.harmony import REGISTERS, fold_registers
from stratum_live.dsp.frontend.novelty import Novelty, prepare_novelty, update_novelty
from stratum_live.dsp.frontend.pitch import PITCH_EVERY
from stratum_live.dsp.frontend.spectrum import BANDS
from stratum_live.dsp.live.observation import BASS_BANDS, Observation
from stratum_live.dsp.live.plain_cues import PlainCues, held_share, linear_flux
from stratum_live.dsp.network.beat_features import summarise_frame
from stratum_live.dsp.network.causal import Network, fresh_network, run_network
from stratum_live.dsp.network.layout import INPUTS, InputStage, gather_inputs
from stratum_live.dsp.pulse.downbeat_cues import ACCENT_WEIGHTS, CHANGE_WEIGHTS
from stratum_live.dsp.pulse.tempogram import KINDS, RESOLUTIONS
from stratum_live.dsp.timebase import FPS

_SILENT_POWER = 10 ** (-76 / 10)
# Between songs the power is below this share of its peak, which sinks over this time.
_HUSHED_SHARE, _LOUDEST_SECONDS = 10 ** (-32 / 10), 10.0
# Without the network, linear flux has this share of the novelty.
_LINEAR_SHARE = 0.5


class Observer(Record):
    networked: bool
    loudest: float
    stage: InputStage
    novelty: Annotated[list[Novelty], RESOLUTIONS]
    chroma: Annotated[Floats, 1, REGISTERS, 12]
    inputs: Annotated[Floats, INPUTS]
    plain: PlainCues
    observation: Observation
    network: Network


def prepare_observer(observer: Observer, networked: bool, tempogram: str, novelty: str) -> None:
    observer.networked = networked
    if networked:
        observer.network = fresh_network()
    for resolution, steps in zip(observer.novelty, KINDS[tempogram][0], strict=False):
        prepare_novelty(resolution, steps, novelty)


@subkernel
def _add_linear_flux(observer: Observer, frontend: Frontend) -> None:
    observation, bands = observer.observation, frontend.bands[frontend.steps - 1]
    flux = linear_flux(observer.plain, bands, observer.stage.compressor.level)
    for row in range(RESOLUTIONS):
        for step in range(observer.novelty[row].steps):
            observation.novelty[row, step] += _LINEAR_SHARE * (
                flux - observation.novelty[row, step]
            )


@subkernel
def observe(observer: Observer, frontend: Frontend) -> None:
    observation, spectra, inputs = (
        observer.observation,
        frontend.bands[: frontend.steps],
        observer.inputs[:],
    )
    if (frontend.frames - 1) % PITCH_EVERY == 0:
        fold_registers(frontend.pitch[:], observer.chroma[:])
        observation.held = held_share(observer.plain, frontend.pitch[0])
    gather_inputs(observer.stage, spectra[-1], observer.chroma[0], inputs)
    for row in range(RESOLUTIONS):
        update_novelty(observer.novelty[row], spectra, observer.stage.compressor.level)
        copy_into(observation.novelty[row], observer.novelty[row].values[:])
    if observer.networked:
        summarise_frame(observer.stage, observation.summary[:])
        run_network(observer.network, inputs)
        copy_into(observation.logits[:], observer.network.head.output[:])
    else:
        _add_linear_flux(observer, frontend)
    accent = change = np.float32(0)
    for i in range(INPUTS):
        accent += ACCENT_WEIGHTS[i] * inputs[i]
        change += CHANGE_WEIGHTS[i] * inputs[i]
    observation.accent, observation.harmonic_change = float(accent), float(change)
    observation.flux = observation.bass = 0.0
    for band in range(BANDS):
        observation.flux += observer.stage.compressor.features[band, 1] / BANDS
    for band in range(BASS_BANDS):
        observation.bass += spectra[-1, band]
    observation.silent = frontend.power < _SILENT_POWER
    observer.loudest = (
        max(frontend.power, (1 - 1 / (_LOUDEST_SECONDS * FPS)) * observer.loudest) + 1e-30
    )
    observation.hushed = frontend.power < max(_SILENT_POWER, _HUSHED_SHARE * observer.loudest)
    copy_into(observation.attacks[:], frontend.attacks.rises[:])
