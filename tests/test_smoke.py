"""One short pass through each analyzer: short enough to run uncompiled, for coverage."""

import numpy as np

from harness import signals
from harness.signals import RATE
from stratum_live import Key, StreamAnalyzer, analyze
from tests.listening import assert_on

TRUTH = signals.grid(140, 6)
STEREO = np.outer(signals.song(TRUTH, 6), [1, 0.8])


def test_live():
    analyzer = StreamAnalyzer(RATE)
    assert_on(analyzer.process(STEREO), TRUTH, 4)
    assert analyzer.chord
    analyzer.process(STEREO)
    assert isinstance(analyzer.key, Key)


def test_whole_file():
    result = analyze(STEREO, RATE)
    assert result.bpm == 140
    assert isinstance(result.key, Key)
