"""The memory of a recent pause, which tells a restarted deck from hi-hats left on the off-beats."""

from stratum_live.dsp.compiled import Record, subkernel
from stratum_live.dsp.timebase import FPS

# A silence starts to count at the first number of beats, and counts in full at the second. Dry
# hi-hats on the off-beats leave silences of almost a beat.
_SHORTEST_BEATS, _FULL_BEATS = 1.0, 1.25
# A pause is forgotten with this time constant.
_MEMORY_SECONDS = 20.0


class Pause(Record):
    silent_beats: float  # in a row, up to now
    recency: float  # 1 during a pause, and decaying after it


@subkernel
def update_pause(pause: Pause, is_silent: bool, period: float) -> None:
    pause.silent_beats = pause.silent_beats + 1 / (period * FPS) if is_silent else 0.0
    share = (pause.silent_beats - _SHORTEST_BEATS) / (_FULL_BEATS - _SHORTEST_BEATS)
    remembered = pause.recency * (1 - 1 / (_MEMORY_SECONDS * FPS))
    pause.recency = max(remembered, min(share, 1.0), 1e-9)  # the floor avoids denormals
