"""The features of one frame of audio: all that a tracker knows of the sound."""

from typing import Annotated

from stratum_live.dsp.compiled import Floats, Record
from stratum_live.dsp.frontend.attack import ATTACKS_PER_FRAME
from stratum_live.dsp.network.beat_features import FRAME_SUMMARY
from stratum_live.dsp.network.layout import INPUTS
from stratum_live.dsp.pulse.tempogram import RESOLUTIONS
from stratum_live.dsp.timebase import FINE_STEPS


class Observation(Record):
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
