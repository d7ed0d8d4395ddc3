"""Detects change points, where the sound stops repeating itself, by Page's CUSUM test.

Each frame's spectrum is predicted by the frames a beat, a bar or a few bars earlier. The test adds
up how far the best prediction's error exceeds its usual size. It raises an alarm when the sum
passes a threshold, and the change is then taken to lie where the sum left zero.
"""

from typing import Annotated

import numpy as np

from stratum_live.dsp.compiled import Floats, Record, subkernel
from stratum_live.dsp.frontend.compression import BAND_FEATURES
from stratum_live.dsp.frontend.spectrum import BANDS
from stratum_live.dsp.live.change.sound_profile import SoundProfile, update_profile
from stratum_live.dsp.live.features.observation import Observation
from stratum_live.dsp.timebase import FPS, frame_time

_KEPT_FRAMES = 512
_GROUPS = BANDS // 2
# How many beats earlier each predicting frame lies.
_LAGS = np.array([1, 2, 3, 4, 6, 8, 16])
# The time constants of each prediction's error, and of the error's mean and variance.
_ERROR_SECONDS, _USUAL_SECONDS = 0.1, 6.0
# After an alarm, the sound so far weighs as much as this many seconds of the new one. A change
# often raises a second alarm at once, which must still find the sound from before the first.
_KEPT_SOUND_SECONDS = 1.0
# In standard deviations of the log error: what is taken off in each frame, and the threshold of the
# sum. Lower values notice subtler cuts, and run the challenger more often.
_DRIFT_ALLOWANCE, _THRESHOLD = 0.8, 8.0
# A change shows in the smoothed error this many frames late.
_DELAY_FRAMES = 2


class Cusum(Record):
    log_error: float  # of the best prediction
    # The usual values, over the frames in which the sum was 0:
    mean: float  # of the log error
    variance: float
    mean_frames: int  # how many the mean rests on
    usual: SoundProfile
    usual_frames: int  # how many the profile rests on
    total: float  # the cumulative sum
    change_frame: int  # where the sum last left 0
    errors: Annotated[Floats, len(_LAGS)]
    spectra: Annotated[Floats, _KEPT_FRAMES, _GROUPS]


@subkernel
def _update_error(state: Cusum, observation: Observation, frame: int, period: float) -> None:
    now, inputs, best = state.spectra[frame % _KEPT_FRAMES], observation.inputs, np.inf
    for i in range(_GROUPS):
        now[i] = inputs[2 * i * BAND_FEATURES] + inputs[(2 * i + 1) * BAND_FEATURES]
    for lag in range(len(_LAGS)):
        earlier = frame - _LAGS[lag] * period * FPS
        if earlier > max(frame + 1 - _KEPT_FRAMES, 0):
            before, share = state.spectra[int(earlier) % _KEPT_FRAMES], np.float32(earlier % 1)
            after, error = state.spectra[(int(earlier) + 1) % _KEPT_FRAMES], np.float32(0)
            for i in range(_GROUPS):
                error += np.abs(now[i] - before[i] - share * (after[i] - before[i]))
            state.errors[lag] += (error / _GROUPS - state.errors[lag]) / (_ERROR_SECONDS * FPS)
            best = min(best, state.errors[lag])
        else:
            state.errors[lag] = 1
    state.log_error = np.log(min(best, 1.0) + 0.05)


@subkernel
def update_cusum(
    state: Cusum, observation: Observation, frame: int, beat: float, period: float
) -> bool:
    """Take one frame of music with this beat and period. True if it raises the alarm."""
    _update_error(state, observation, frame, period)
    excess = state.log_error - state.mean
    score = excess / np.sqrt(state.variance + 0.01)
    # After an alarm the mean is learnt afresh, so that the next alarm needs a new change.
    state.total = (
        0.0 if state.mean_frames == 0 else max(state.total + score - _DRIFT_ALLOWANCE, 0.0)
    )
    if state.total > _THRESHOLD:
        state.total, state.mean_frames = 0.0, 0
        state.usual_frames = min(state.usual_frames, int(_KEPT_SOUND_SECONDS * FPS))
        return True
    if state.total == 0:
        state.change_frame = max(frame - _DELAY_FRAMES, 0)
        state.mean_frames, state.usual_frames = state.mean_frames + 1, state.usual_frames + 1
        state.mean += excess / min(state.mean_frames, _USUAL_SECONDS * FPS)
        rate = 1 / min(state.usual_frames, _USUAL_SECONDS * FPS)
        phase = (frame_time(float(frame)) - beat) / period
        update_profile(state.usual, observation, state.log_error, phase, rate)
        state.variance += (excess * excess - state.variance) / (_USUAL_SECONDS * FPS)
    return False
