"""The memory of a recent pause, which tells a restarted deck from hi-hats left on the off-beats."""

from stratum_live.dsp.compiled import Record, subkernel
from stratum_live.dsp.timebase import FPS

# A pause counts up to this many seconds, and is forgotten with this time constant.
_LONGEST, _MEMORY_SECONDS = 0.6, 8.0


class Pause(Record):
    silent_frames: int  # in a row, up to now
    seconds: float  # the length of the longest recent silence, which decays


@subkernel
def update_pause(pause: Pause, is_silent: bool) -> None:
    pause.silent_frames = pause.silent_frames + 1 if is_silent else 0
    remembered = pause.seconds * (1 - 1 / (_MEMORY_SECONDS * FPS))
    pause.seconds = max(remembered, min(pause.silent_frames / FPS, _LONGEST), 1e-9)
