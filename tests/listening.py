"""Run the live analyzer over a signal, and judge its beats."""

import numpy as np

from stratum_live import Beat, StateChange, StreamAnalyzer
from tests.signals import RATE, errors


def listen(samples, rate=RATE, **options):
    return StreamAnalyzer(rate, **options).process(samples)


def beats_in(events, start=0.0, end=np.inf):
    return [event for event in events if isinstance(event, Beat) and start <= event.time < end]


def times_in(events, start=0.0, end=np.inf):
    return np.array([beat.time for beat in beats_in(events, start, end)])


def states_in(events):
    return [event.state for event in events if isinstance(event, StateChange)]


def assert_on(events, truth, start, end=np.inf, within=0.03):
    """From `start` to `end`, every true beat was announced, and no other."""
    wanted = truth[(truth >= start) & (truth < end)]
    found = times_in(events, wanted[0] - 0.07, wanted[-1] + 0.07)
    assert len(found) == len(wanted)
    assert np.abs(errors(found, wanted)).max() < within
