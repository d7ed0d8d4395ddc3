"""Run the live analyzer over a signal, and judge its beats."""

import numpy as np

from harness.signals import RATE, errors
from stratum_live import Beat, SectionChange, StateChange, StreamAnalyzer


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


def sections_in(events):
    return [(event.section, event.time) for event in events if isinstance(event, SectionChange)]


class Playback:
    """An analyzer that is played up to a time, so that its controls can be worked in between."""

    def __init__(self, samples, until=20.0, **options):
        self.samples, self.played, self.events = samples, 0, []
        self.analyzer = StreamAnalyzer(RATE, **options)
        self.play(until)

    def play(self, until):
        start, self.played = self.played, max(round(until * RATE), self.played)
        events = self.analyzer.process(self.samples[start : self.played])
        self.events += events
        return events

    def tap(self, times):
        """Returns what each tap answered."""
        answers = []
        for time in times:
            self.play(time)
            answers.append(self.analyzer.tap())
        return answers
