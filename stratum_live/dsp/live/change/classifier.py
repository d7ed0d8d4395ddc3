"""The classifier that tells the same song, an interruption, a jump and a cut apart.

It is a perceptron with one hidden layer: an ensemble of several small ones, whose logits are
averaged. `training.fit_song_change` fits it.
"""

from functools import cache
from typing import Annotated

from stratum_live.dsp.arrays import affine, rectify, softmax
from stratum_live.dsp.compiled import Floats, Record, subkernel
from stratum_live.dsp.live.change.inputs import INPUT_NAMES, Inputs
from stratum_live.dsp.records import field_value
from stratum_live.dsp.weights import load_weights, named_columns, read_columns

# SAME_SONG: the running tracker is to be followed.
# INTERRUPTION: the old grid is right, but the sound has no beat or a misleading one.
# JUMP: the running tracker has the beats but not the count, as after a hot cue.
# CUT: the beats have moved, and the running tracker has not followed them.
SAME_SONG, INTERRUPTION, JUMP, CUT = range(4)
INPUTS, HIDDEN, CLASSES = len(INPUT_NAMES), 384, 4


class Classifier(Record):
    # A row for each unit, with the bias last.
    hidden_weights: Annotated[Floats, HIDDEN, INPUTS + 1]
    output_weights: Annotated[Floats, CLASSES, HIDDEN + 1]
    vector: Annotated[Floats, INPUTS]  # working space
    hidden: Annotated[Floats, HIDDEN]  # working space


def stored_arrays(method: str, hidden: Floats, output: Floats) -> dict[str, Floats]:
    """One method's part of the file of weights. Each input's weights are stored under its name."""
    return named_columns(f"{method}.hidden", INPUT_NAMES, hidden) | {f"{method}.output": output}


def read_weights(method: str, stored: dict[str, Floats]) -> tuple[Floats, Floats]:
    """The reverse of `stored_arrays`. Refuses weights that were fitted to other inputs."""
    hidden = read_columns("song_change", stored, f"{method}.hidden", INPUT_NAMES)
    return hidden, stored[f"{method}.output"]


@cache
def _shipped_weights(method: str) -> tuple[Floats, Floats]:
    return read_weights(method, load_weights("song_change"))


def prepare_classifier(classifier: Classifier, method: str) -> None:
    set_weights(classifier, *_shipped_weights(method))


def set_weights(classifier: Classifier, hidden: Floats, output: Floats) -> None:
    classifier.hidden_weights[:], classifier.output_weights[:] = hidden, output


@subkernel
def classify(classifier: Classifier, inputs: Inputs, probabilities: Floats) -> None:
    """Fill `probabilities`, which has a place for each class."""
    for i in range(INPUTS):
        classifier.vector[i] = field_value(inputs, i)
    affine(classifier.hidden_weights[:], classifier.vector[:], classifier.hidden[:])
    rectify(classifier.hidden[:])
    affine(classifier.output_weights[:], classifier.hidden[:], probabilities)
    softmax(probabilities, 1.0, probabilities)
