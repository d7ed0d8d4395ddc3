"""The rate and frame clock that every kernel after the resampler works in."""

from stratum_live.dsp.compiled import subkernel

RATE = 16_000
FPS = 50
HOP = RATE // FPS
WINDOW = 768
# Spectra per frame at the finest resolution: hops of 5 ms.
FINE_STEPS = 4
# A frame stands for the middle of its window, this many seconds before its last sample.
DELAY = WINDOW / 2 / RATE


@subkernel
def frame_time(frame: float) -> float:
    return (frame + 1) / FPS - DELAY


@subkernel
def frame_at(time: float) -> float:
    return (time + DELAY) * FPS - 1
