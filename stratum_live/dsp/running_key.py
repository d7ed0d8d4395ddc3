"""A running estimate of the key."""

from stratum_live.dsp.compiled import Floats, Record, kernel


class RunningKey(Record):
    key: int  # an index into ALL_KEYS, or -1
    confidence: float


def prepare_running_key(state: RunningKey) -> None:
    state.key = -1


@kernel
def follow_key(state: RunningKey, pitch: Floats) -> None:
    """Take one frame of pitch peaks."""


@kernel
def forget_key(state: RunningKey) -> None:
    """A new song may have begun: let the old evidence count for little."""
