"""The model that tells the same song, an interruption, a jump and a cut apart.

It is a classifier with one hidden layer, fitted by `training.fit_song_change`.
"""

from typing import Annotated

from stratum_live.dsp.arrays import affine, rectify, softmax
from stratum_live.dsp.compiled import Floats, Record, subkernel
from stratum_live.dsp.live.beat_clock.clock import Clock
from stratum_live.dsp.live.change.challenger import Challenger
from stratum_live.dsp.live.change.comparison import FEATURES, compare
from stratum_live.dsp.weights import load_weights

# SAME_SONG: the running tracker is to be followed.
# INTERRUPTION: the old grid is right, but the sound has no beat or a misleading one.
# JUMP: the running tracker has the beats but not the count, as after a hot cue.
# CUT: the beats have moved, and the running tracker has not followed them.
SAME_SONG, INTERRUPTION, JUMP, CUT = range(4)
VERDICTS, HIDDEN = 4, 48


class Verdict(Record):
    probabilities: Annotated[Floats, VERDICTS]
    features: Annotated[Floats, FEATURES]
    hidden: Annotated[Floats, HIDDEN]
    hidden_weights: Annotated[Floats, HIDDEN, FEATURES + 1]
    output_weights: Annotated[Floats, VERDICTS, HIDDEN + 1]


def prepare_verdict(verdict: Verdict, method: str) -> None:
    weights = load_weights("song_change")
    verdict.hidden_weights[:] = weights[f"{method}.hidden"]
    verdict.output_weights[:] = weights[f"{method}.output"]


@subkernel
def judge(verdict: Verdict, challenger: Challenger, clock: Clock) -> None:
    """Fill `verdict.probabilities`."""
    compare(challenger, clock, verdict.features[:])
    affine(verdict.hidden_weights[:], verdict.features[:], verdict.hidden[:])
    rectify(verdict.hidden[:])
    affine(verdict.output_weights[:], verdict.hidden[:], verdict.probabilities[:])
    softmax(verdict.probabilities[:], 1.0, verdict.probabilities[:])
