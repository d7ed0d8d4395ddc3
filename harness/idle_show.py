"""A show that is never started, so that its controls can be tried with no threads and no clock."""

from harness.music import groove
from stratum_live import Show


def idle_show(bpm=None, **settings):
    """With `bpm`, it has heard ten seconds of music at that tempo."""
    show = Show(file="unopened.wav", **settings)
    if bpm:
        show._controller.loop.timestamper.analyzer.process(groove(10, bpm))
    return show


def answers_of(show):
    answers = []
    show._controller.commands.listeners.append(answers.append)
    return answers
