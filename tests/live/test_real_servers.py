"""`listen` against real JACK and PulseAudio servers.

Nothing here may depend on the machine's speed. Timing is checked on a simulated clock, and
measured by `benchmarks.loopback`.
"""

import signal

import numpy as np
import pytest

from harness.kernels import compiled_kernels  # noqa: F401
from harness.music import RATE, groove
from harness.osc import OscReceiver
from harness.program import Listening, run
from stratum_live.io.outputs.midi_clock import CONTINUE, START, STOP, TICK

pytestmark = pytest.mark.slow


def test_devices_lists_what_is_in_jack(jack):
    jack.play(np.zeros((RATE, 8)))
    listed = run("devices", env=jack.env).stdout
    assert "(8 ch, 48000 Hz)" in listed
    assert "mixer:clock_in" in listed


def test_music_in_jack_gives_osc_beats_and_a_midi_clock_that_stops_with_it(jack):
    # The music is on the third of eight channels at 48 kHz, and no flag says so.
    jack.play(np.outer(groove(16), np.arange(8) == 2))
    with OscReceiver() as osc:
        flags = ("--device", "mix", "--osc", osc.address, "--midi", "clock_in,beat_note=37")
        with Listening(*flags, "--coast-bars", 1, env=jack.env) as show:
            show.wait_for_notice("MIDI clock_in is up")
            show.wait_until(lambda: len(osc.values("/stratum/beat")) >= 20, "20 beats")
            jack.mute()
            show.wait_until(lambda: show.states[-1] == "no_signal", "the beats to stop")
            jack.wait_for_midi(lambda messages: STOP in messages[-2:], "Stop")
            assert show.end() == 0
    # A beat that a stall has made stale is left out of OSC, but none is made up or reordered.
    counts = iter(beat["beat_in_bar"] for beat in show.beats)
    assert all(count in counts for count in osc.values("/stratum/beat"))
    assert round(np.median(osc.values("/stratum/bpm"))) == 120
    messages = [message for _, message in jack.recording()[1]]
    assert {START, TICK, bytes((0x90, 37, 127))} <= set(messages)
    assert [message for message in messages if message[0] > 0xF0][-1] == STOP


def test_a_silent_channel_is_reported_with_the_device_and_the_right_one_can_be_chosen(jack):
    jack.play(np.outer(groove(16), np.arange(8) == 2))
    with (
        Listening("--device", "mixer", "--channels", "1,2", env=jack.env) as silent,
        Listening("--device", "mixer", "--channels", "3", "--midi", "Fresh", env=jack.env) as right,
    ):
        silent.wait_for_notice("no signal from mixer")
        right.wait_for_notice("MIDI Fresh is up (virtual port)")
        right.wait_for_beats(2)
        assert silent.beats == []
        assert (silent.end(), right.end()) == (0, 0)


def survive_a_restart(server, show):
    show.wait_for_beats(8)
    server.kill()
    show.wait_until(lambda: show.states[-1] == "coasting", "coasting")
    show.wait_for_notice("waiting for it")
    show.wait_for_beats(2)
    since = len(show.notices)
    server.start()
    server.play(groove(96))
    show.wait_for_notice("listening to", since)
    show.wait_until(lambda: show.states[-1] == "locked", "a new lock")
    return since


def test_jack_may_be_killed_and_restarted_and_killed_again(jack):
    jack.play(groove(96))
    with Listening("--device", "mixer", "--midi", "clock_in", env=jack.env) as show:
        since = survive_a_restart(jack, show)
        show.wait_for_notice("MIDI clock_in is down")
        show.wait_for_notice("MIDI clock_in is up (mixer:clock_in)", since)
        show.wait_for_beats(4)
        show.wait_until(lambda: " is up" in [n for n in show.notices if "MIDI" in n][-1], "MIDI")
        show.wait_for_beats(4)
        assert TICK in [message for _, message in jack.recording()[1]]
        jack.kill()
        assert show.end(signal.SIGTERM) == 0


def test_ctrl_c_stops_a_running_sequencer(jack):
    jack.play(groove(16))
    with Listening("--device", "mixer", "--midi", "clock_in", env=jack.env) as show:
        show.wait_for_notice("MIDI clock_in is up")
        jack.wait_for_midi(lambda messages: START in messages, "Start")
        assert show.end(signal.SIGINT) == 0
    *_, running, last = [message for _, message in jack.recording()[1] if message != TICK]
    assert (running in (START, CONTINUE), last) == (True, STOP)


def test_pulseaudio_may_be_killed_and_restarted_and_killed_again(pulse):
    pulse.play(groove(96))
    with Listening("--device", "pulse", env=pulse.env) as show:
        survive_a_restart(pulse, show)
        pulse.kill()
        assert show.end(signal.SIGINT) == 0


def test_a_rate_that_jack_refuses_is_named(jack):
    jack.play(groove(1))
    result = run("listen", "--device", "mixer", "--sample-rate", 44100, env=jack.env)
    assert result.returncode == 1
    assert "mixer cannot run at 44100 Hz: its rate is 48000 Hz" in result.stderr


def test_a_show_may_wait_for_its_device_by_flag_or_by_key(jack, tmp_path):
    assert run("listen", "--device", "mixer", env=jack.env).returncode == 1
    (tmp_path / "show.toml").write_text('device = "mixer"\nwait_for_device = true')
    with (
        Listening("--device", "mixer", "--wait-for-device", env=jack.env) as by_flag,
        Listening("--config", tmp_path / "show.toml", env=jack.env) as by_key,
    ):
        for show in (by_flag, by_key):
            show.wait_for_notice("waiting for it")
        jack.play(groove(16))
        for show in (by_flag, by_key):
            show.wait_for_beats(2)
            assert show.end() == 0
