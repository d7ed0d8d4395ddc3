import numpy as np
import pytest

from harness.osc import OscReceiver, UdpReceiver
from harness.replay import ScriptedShow
from harness.simulation import (
    connected_output,
    timed_beats,
    timed_levels,
)
from stratum_live.events import State, StateChange
from stratum_live.io.outputs import soundcheck_signal
from stratum_live.io.outputs.midi_clock import TICK
from stratum_live.io.outputs.output import TimedEvent


def run_test(output, after_each=lambda: None, seconds=10):
    signal = soundcheck_signal.SoundcheckSignal(output, State.NO_SIGNAL)
    output.clock.run([output], output.clock() + seconds, after_each)
    return signal


@pytest.mark.parametrize("offset", [-500, 0, 500])
def test_osc_gets_two_bars_and_ends_dark(offset):
    with connected_output("osc", f"{{}},offset_ms={offset}", OscReceiver) as (output, desk, _):
        run_test(output, desk.poll)
        assert desk.values("/stratum/beat") == [1, 2, 3, 4] * 2
        assert np.diff(desk.times("/stratum/beat")) == pytest.approx(0.5)
        assert (max(desk.values("/stratum/low")), desk.values("/stratum/low")[-1]) == (1, 0)
        assert desk.values("/stratum/state") == ["no_signal"]


def test_a_lamp_gets_eight_peaks_and_ends_dark():
    with connected_output("wled", "{}", UdpReceiver) as (output, lamp, _):
        run_test(output, lamp.poll)
        packets = [packet for _, packet in lamp.messages]
        assert sum(packet[16] for packet in packets) == 8
        assert max(packet[18] for packet in packets) > 200
        assert not any(packets[-1][8:34])


def test_beats_that_only_coast_wait_until_it_is_over():
    show, coasting = ScriptedShow(osc="9000"), timed_beats(16, 100)
    show.play([TimedEvent(StateChange(0, State.COASTING), 1000.5), *coasting[:2]])
    show.outputs.configured[0].runner.send_test(State.COASTING)
    _, tempi = show.play(coasting[2:]).osc("/stratum/bpm")
    assert tempi == [100] * 2 + [120] * 8 + [100] * 8


def test_a_sequencer_is_started_and_stopped():
    show = ScriptedShow(midi="Sequencer")
    runner = show.outputs.configured[0].runner
    runner.send_test(State.NO_SIGNAL)
    show.run(1010)
    assert show.transport() == ["start", "stop"]
    assert np.diff(show.times(TICK)) == pytest.approx(0.5 / 24, abs=2e-6)
    assert runner.status.sent == len(show.lines)


def test_it_holds_back_the_inputs_levels_and_gives_way_to_a_real_beat():
    with connected_output("osc", "{}", OscReceiver) as (output, desk, _):
        signal, levels = run_test(output, desk.poll, seconds=1.3), timed_levels(0, 1)[0]
        assert not signal.lets_through(levels)
        assert signal.lets_through(timed_beats(1)[0])
        assert signal.lets_through(levels)
        output.clock.run([output], output.clock() + 10, desk.poll)
        assert (desk.values("/stratum/beat"), desk.values("/stratum/state")) == ([1, 2, 3], [])
