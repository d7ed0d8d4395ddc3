"""What a sequencer that counts our ticks plays, when the DJ cuts to another tempo."""

from dataclasses import replace

import mido
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from stratum_live.io.outputs.midi_clock import CONTINUE, TICK
from tests import signals
from tests.rig.simulated_show import SimulatedShow
from tests.rig.simulation import Clock, RecordingPort, midi_output, play_events, timed_beats


def bar_lines(port):
    """When a sequencer in 4/4 plays each downbeat."""
    position, is_running, times = 0, False, []
    for at, data in port.sent:
        message = mido.Message.from_bytes(data)
        if message.type == "clock":
            if is_running and position % 96 == 0:
                times.append(at)
            position += is_running
        elif message.type == "songpos":
            assert not is_running
            position = 6 * message.pos
        else:
            is_running = message.type != "stop"
            position *= message.type != "start"
    return np.array(times)


def tempi(port, since):
    ticks = port.times(TICK)
    return 60 / 24 / np.diff(ticks[ticks >= since])


def after_a_cut(after, **messages):
    clock, port = Clock(), RecordingPort()
    output = midi_output(port, clock, **messages)
    play_events(clock, output, timed_beats(22, 128) + after)
    return port


@given(
    st.floats(60, 122) | st.floats(134, 200),
    st.floats(0.25, 0.75),
    st.integers(1, 4),
    st.booleans(),
)
@example(140, 0.7, 1, True)
@example(131, 0.7, 3, True)
def test_the_tempo_changes_at_once_and_the_bar_follows(bpm, gap, first_beat, song_position):
    after = timed_beats(12, bpm, 1001 + 21 * 60 / 128 + gap, first_beat)
    port = after_a_cut(after, song_position=song_position)
    assert tempi(port, after[1].at) == pytest.approx(bpm, rel=1e-4)
    # No tick is added or dropped: every gap is one of the two tempi, give or take the bend.
    every = tempi(port, 0)
    assert np.minimum(abs(128 / every - 1), abs(bpm / every - 1)).max() < 0.0401
    downbeats = [timed.at for timed in after[1:] if timed.event.beat_in_bar == 1]
    played = bar_lines(port)
    played = played[played < after[-1].at + 0.001]
    assert played[played > downbeats[0] - 0.001] == pytest.approx(downbeats, abs=0.001)
    assert len(port.times(CONTINUE)) <= 1


def test_a_cut_is_still_one_if_the_tracker_tries_another_tempo_first():
    tried = timed_beats(4, 126, 1001 + 22 * 60 / 128, first_beat=3)
    after = timed_beats(8, 140, tried[-1].at + 0.6)
    assert tempi(after_a_cut(tried + after), after[1].at) == pytest.approx(140, rel=1e-4)


def test_a_new_estimate_of_the_soundcards_speed_is_no_cut():
    after = timed_beats(12, 128 / 1.05, 1001 + 22 * 60 / 128, first_beat=3)
    after = [replace(timed, event=replace(timed.event, bpm=128), stretch=1.05) for timed in after]
    after = [replace(timed, at=timed.at + 0.05) for timed in after]
    assert len(after_a_cut(after).times(CONTINUE)) == 0


def test_a_tempo_that_drifts_is_no_cut():
    at, after = 1001 + 22 * 60 / 128, []
    for n in range(40):
        after += timed_beats(1, bpm := 128 * 1.015**n, at, (22 + n) % 4 + 1)
        at += 60 / bpm
    assert len(after_a_cut(after).times(CONTINUE)) == 0


def test_a_band_that_wavers_is_followed_by_bending():
    clock, port, at, events = Clock(), RecordingPort(), 1001.0, []
    for n, bpm in enumerate(np.random.default_rng(0).uniform(116, 124, 80)):
        events += timed_beats(1, bpm, at, n % 4 + 1)
        at += 0.5
    play_events(clock, midi_output(port, clock), events)
    assert len(port.times(CONTINUE)) == 0


@pytest.mark.slow
def test_a_cut_from_128_to_140_in_the_audio():
    clock, port = Clock(), RecordingPort()
    show = SimulatedShow(clock, signals.RATE, [midi_output(port, clock)])
    for bpm, seconds in ((128, 20.2), (140, 25)):
        show.play(signals.song(signals.grid(bpm, seconds), seconds))
    after = [timed for _, timed in show.beats if abs(timed.event.bpm - 140) < 1]
    assert tempi(port, after[1].at) == pytest.approx(140, rel=0.02)
    downbeats = [timed.at for timed in after if timed.event.beat_in_bar == 1][1:-1]
    assert len(downbeats) > 6
    assert max(abs(bar_lines(port) - at).min() for at in downbeats) < 0.01
