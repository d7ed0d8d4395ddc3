"""The driver's buffer: as deep as it can be without delaying the audio."""

import math
import re
import subprocess
import sys
from types import SimpleNamespace

import pytest

from stratum_live.io.audio import portaudio
from stratum_live.io.audio.devices import ALSA, DIRECTSOUND, MME, WASAPI, AudioDevice
from stratum_live.io.audio.portaudio import open_stream
from stratum_live.io.helper import ask

RATE, BLOCK, SHALLOW = 48000, 1536, 0.02


def open_input(device):
    options = {"longest_block": 1 / 30, "buffer_seconds": SHALLOW}
    return open_stream(device, "input", print, sample_rate=RATE, channels=[2], **options)


class AlsaCard:
    """Sizes the period and the buffer, in frames, as PortAudio does within a card's limits."""

    def __init__(self, most_periods, most_frames):
        self.most_periods, self.most_frames = most_periods, most_frames
        self.periods, self.is_open = 4, False

    def open(self, blocksize, latency, **_):
        assert not self.is_open
        frames, periods = int(latency * RATE), min(self.periods, self.most_periods)
        period = math.ceil((blocksize + max(blocksize, frames)) // periods / blocksize) * blocksize
        self.period = min(period, self.most_frames // 2)
        self.buffer = min(frames + self.period, self.most_periods * self.period, self.most_frames)
        self.is_open, self.latency = True, (self.buffer - self.period) / RATE
        return self

    def close(self):
        self.is_open = False


@pytest.mark.parametrize(
    ("most_periods", "most_frames", "blocks"),
    [(1024, 2**20, 16), (8, 2**20, 8), (2, 2**20, 2), (2, 16384, 2), (32, 16384, 8)],
)
def test_an_alsa_card_gets_many_periods_and_none_longer_than_a_block(
    monkeypatch, most_periods, most_frames, blocks
):
    card = AlsaCard(most_periods, most_frames)
    monkeypatch.setitem(sys.modules, "sounddevice", SimpleNamespace(RawInputStream=card.open))
    monkeypatch.setattr(portaudio, "_set_alsa_periods", lambda n: setattr(card, "periods", n))
    open_input(AudioDevice(0, "card", ALSA, 2, RATE))
    assert (card.period, card.buffer, card.is_open) == (BLOCK, blocks * BLOCK, True)


@pytest.mark.parametrize(
    ("system", "seconds"),
    [
        (WASAPI, 0.48),
        (DIRECTSOUND, 0.224),
        (MME, 0.224),
        ("Core Audio", SHALLOW),
        ("JACK Audio Connection Kit", SHALLOW),
    ],
)
def test_the_buffer_is_deep_only_where_it_is_not_also_the_period(monkeypatch, system, seconds):
    def make(latency, **_):
        return SimpleNamespace(latency=latency, close=list)

    monkeypatch.setitem(sys.modules, "sounddevice", SimpleNamespace(RawInputStream=make))
    stream = open_input(AudioDevice(0, "card", system, 2, RATE))
    assert stream.latency == pytest.approx(seconds, abs=0.0001)


def send_latency_and_sources(channel):
    (device,) = (each for each in portaudio.find_devices("input") if each.name == "pulse")
    stream = open_input(device)
    channel.send((stream.latency, subprocess.check_output(["pactl", "list", "sources"], text=True)))


@pytest.mark.slow
def test_the_real_portaudio_gives_alsa_a_deep_buffer_of_short_periods(pulse, monkeypatch):
    """ALSA's PulseAudio plugin passes its period on to the server, which can be asked about it."""
    for name, value in {**pulse.env, "LC_ALL": "C"}.items():
        monkeypatch.setenv(name, value)
    latency, sources = ask(send_latency_and_sources)
    assert latency == pytest.approx(15 * BLOCK / RATE)
    assert 0 < int(re.search(r"configured (\d+) usec", sources)[1]) <= 1e6 * BLOCK / RATE
