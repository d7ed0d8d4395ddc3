"""Write weights of zero for the models that are fitted last: python -m training.untrained OUTPUT.

The analyzers load every model. So a stage that runs them before those models are fitted needs
stand-ins of the right shapes, whose answers it does not use.
"""

import argparse
from pathlib import Path

import numpy as np

from stratum_live.dsp.compiled import Floats
from stratum_live.dsp.harmony.model import FEATURE_ROWS
from stratum_live.dsp.live.beat_clock.confidence import PREDICTORS
from stratum_live.dsp.live.change import classifier
from stratum_live.dsp.live.dynamics import section_networks
from stratum_live.dsp.live.dynamics.section_inputs import BEAT_INPUT_NAMES, INPUT_NAMES
from stratum_live.dsp.whole.calibration import Predictors
from stratum_live.options.analysis import KEY_PROFILES
from stratum_live.options.limits import METHODS


def _perceptron(inputs: int, hidden: int, outputs: int) -> tuple[Floats, Floats]:
    """Two layers, each with a row for each unit and the bias as its last column."""
    return np.zeros((hidden, inputs + 1), np.float32), np.zeros((outputs, hidden + 1), np.float32)


def untrained_weights() -> dict[str, dict[str, Floats]]:
    """The arrays of each file."""
    change = _perceptron(classifier.INPUTS, classifier.HIDDEN, classifier.CLASSES)
    sections = section_networks.Weights(
        *_perceptron(
            len(BEAT_INPUT_NAMES), section_networks.HIDDEN, section_networks.BREAK_OUTPUTS
        ),
        *_perceptron(len(INPUT_NAMES), section_networks.HIDDEN, 1),
    )
    return {
        "confidence": {
            f"{method}.{model}": np.zeros(len(Predictors._fields) + 1, np.float32)
            for method in METHODS
            for model in ("tempo", "grid")
        },
        "key_profiles": {
            name: np.zeros((2, FEATURE_ROWS, 12), np.float32) for name in KEY_PROFILES
        },
        "live_confidence": {method: np.zeros(PREDICTORS + 1, np.float32) for method in METHODS},
        "sections": section_networks.stored_arrays(sections),
        "song_change": {
            name: array
            for method in METHODS
            for name, array in classifier.stored_arrays(method, *change).items()
        },
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("output", type=Path, help="the folder to write to")
    folder = parser.parse_args().output
    for name, arrays in untrained_weights().items():
        np.savez(folder / f"{name}.npz", allow_pickle=False, **arrays)


if __name__ == "__main__":
    main()
