"""The computer's own sound: from a real PulseAudio server, and stand-ins for the other systems."""

import sys
from contextlib import nullcontext
from importlib import import_module
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from harness.kernels import compiled_kernels  # noqa: F401
from harness.music import groove
from harness.program import Listening, run
from stratum_live.errors import DeviceError, MissingExtraError
from stratum_live.io.audio import system_audio
from stratum_live.io.audio.system_audio import SilenceFiller, process_tap

MONO = system_audio.opened("Speakers", 1000, 1)
TEN_MS = np.ones(10, np.float32).tobytes()


@given(st.lists(st.integers(60, 900), min_size=1, max_size=5))
def test_pauses_in_which_nothing_arrives_are_filled_with_silence(pauses):
    filler, now, blocks = SilenceFiller(MONO, 0.0), 0.0, []
    for pause in pauses:
        for _ in range(pause):
            now += 0.01
            blocks += filler.on_timeout(now)
        now += 0.01
        blocks += filler.on_audio(TEN_MS, now)
    samples = np.frombuffer(b"".join(pcm for pcm, _, _ in blocks), np.float32)
    assert len(samples) == pytest.approx(1000 * now, abs=len(pauses))
    assert samples.sum() == 10 * len(pauses)
    assert np.diff([0, *(stamp for _, stamp, _ in blocks)]).max() < 0.55


def test_no_silence_is_inserted_before_audio_that_is_only_late():
    filler = SilenceFiller(MONO, 0.0)
    assert filler.on_timeout(0.3) == []
    assert filler.on_audio(TEN_MS, 0.31) == [(TEN_MS, 0.31, False)]


def tap_session(monkeypatch, bits=32):
    form = SimpleNamespace(sample_rate=48e3, num_channels=2, is_float=True, bits_per_sample=bits)

    def record_system_audio(*, on_buffer):
        def deliver():
            on_buffer(SimpleNamespace(data=TEN_MS, format=form))

        return SimpleNamespace(
            start=deliver, stream_format=form, wait_for_capture_failure=deliver, close=list
        )

    catap = SimpleNamespace(record_system_audio=record_system_audio)
    monkeypatch.setitem(sys.modules, "catap", catap)


def recorded_by(monkeypatch, driver, channel=None):
    """What the helper sends, and then its error."""
    monkeypatch.setattr(system_audio, "_driver", lambda: driver)
    sent, reader = [], SimpleNamespace(is_alive=lambda: True)
    with pytest.raises(DeviceError) as failure:
        pipe = SimpleNamespace(send=sent.append, read_in_background=lambda: reader)
        system_audio.record_system_audio(pipe, channel)
    return sent, str(failure.value)


def test_a_tap_gives_its_format_before_its_audio_and_is_reopened_when_it_fails(monkeypatch):
    tap_session(monkeypatch)
    (first, *blocks), error = recorded_by(monkeypatch, process_tap)
    assert (first.sample_rate, first.channels, error) == (48000, 2, "the output has changed")
    assert [pcm for pcm, _, _ in blocks if any(pcm)] == [TEN_MS]


@pytest.mark.parametrize(("bits", "channel", "words"), [(64, 1, "64 bits"), (32, 3, "channel 3")])
def test_an_unusable_tap_says_why(monkeypatch, bits, channel, words):
    tap_session(monkeypatch, bits)
    assert words in recorded_by(monkeypatch, process_tap, channel)[1]


def test_a_loopback_opens_in_the_outputs_own_format_and_ends_when_another_takes_over(monkeypatch):
    # They have no `name`, as reading it from the real `soundcard` corrupts memory.
    outputs = [SimpleNamespace(id=number) for number in (1, 1, 2)]

    def open_stream(rate, channels, _, *, input_device_index, stream_callback, **options):
        assert (rate, channels, input_device_index) == (96000, 6, 17)
        return SimpleNamespace(is_active=lambda: stream_callback(TEN_MS, 1, {}, 0) == (None, 0))

    loopback = {"index": 17, "maxInputChannels": 6, "defaultSampleRate": 96000.0}
    portaudio = SimpleNamespace(
        get_default_wasapi_loopback=lambda: loopback,
        get_default_wasapi_device=lambda d_out: {"name": "Speakers"},
        open=open_stream,
    )
    stand_ins = {
        "soundcard": SimpleNamespace(default_speaker=lambda: outputs.pop(0)),
        "pyaudiowpatch": SimpleNamespace(PyAudio=lambda: portaudio, paFloat32=1, paContinue=0),
    }
    with patch.dict(sys.modules, stand_ins):
        wasapi = import_module(f"{system_audio.__name__}.wasapi")
    monkeypatch.setattr(wasapi, "WATCH_INTERVAL", 0)
    (first, *blocks), error = recorded_by(monkeypatch, wasapi)
    assert (first, error) == (system_audio.opened("Speakers", 96000, 6), "the output has changed")
    assert [pcm for pcm, _, _ in blocks if any(pcm)] == 2 * [TEN_MS]
    monkeypatch.setattr(wasapi.pyaudio, "PyAudio", lambda: nullcontext(portaudio))
    assert wasapi.output_name() == "Speakers"


def test_an_old_mac_is_told_what_to_use_instead(monkeypatch):
    monkeypatch.setitem(sys.modules, "catap", None)
    with pytest.raises(MissingExtraError, match="BlackHole"):
        process_tap.output_name()


@pytest.mark.slow
def test_what_plays_is_followed_and_a_sleeping_output_is_only_silent(pulse):
    assert "(--system-audio):\n  Null Output\n" in run("devices", env=pulse.env).stdout
    # The default input is something else, and must not be what is heard.
    pulse.control("load-module", "module-null-source", "source_name=microphone")
    pulse.control("set-default-source", "microphone")
    with Listening("--system-audio", "--coast-bars", 1, env=pulse.env) as show:
        show.wait_for_notice("no signal from system audio (Null Output): play some music")
        pulse.play(groove(96))
        show.wait_for_beats(12)
        assert show.beats[-1]["bpm"] == pytest.approx(120, abs=1)
        pulse.control("suspend-sink", "studio", "1")
        show.wait_until(lambda: show.states[-1] == "no_signal", "silence")
        pulse.control("suspend-sink", "studio", "0")
        show.wait_until(lambda: show.states[-1] == "locked", "a new lock")
        assert show.end() == 0
    assert not [line for line in show.notices if "gone" in line or "stopped" in line]


@pytest.mark.slow
def test_it_moves_to_the_headphones_and_outlives_the_server(pulse):
    with Listening("--system-audio", env=pulse.env) as show:
        show.wait_for_notice("Null Output")
        options = ("sink_name=phones", "sink_properties=device.description=Phones", "channels=1")
        pulse.control("load-module", "module-null-sink", *options, "rate=44100")
        pulse.control("set-default-sink", "phones")
        pulse.play(groove(96), "phones")
        show.wait_for_notice("listening to system audio (Phones)")
        show.wait_for_beats(4)
        pulse.kill()
        show.wait_for_notice("neither PulseAudio nor PipeWire is running")
        since = len(show.notices)
        pulse.start()
        pulse.play(groove(96))
        show.wait_for_notice("listening to system audio (Null Output)", since)
        assert show.end() == 0
