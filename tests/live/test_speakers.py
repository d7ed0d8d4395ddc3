"""`--play` and `--click`: the logic on a fake clock, then recorded from a real JACK server."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from harness.kernels import compiled_kernels  # noqa: F401
from harness.music import RATE, groove, write
from harness.playback import click_along, find_clicks, play_file
from harness.program import Listening, run
from harness.simulated_show import SimulatedShow
from harness.simulation import Clock
from stratum_live import Beat, Show
from stratum_live.errors import SettingError
from stratum_live.io.audio.devices import AudioDevice
from stratum_live.io.audio.playback import Playing, Progress, Timeline, output_delay
from stratum_live.io.outputs.output import TimedEvent
from stratum_live.live.sources import Block
from stratum_live.live.sources.played_file import Resampler
from stratum_live.live.speakers import Speakers


class Player:
    """Stands in for the helper. Its frame 0 is heard at 100 s on the clock."""

    def __init__(self, delay):
        device = AudioDevice(0, "Headphones", "ALSA", 2, RATE)
        self.answers = [Playing(device, RATE), [Progress(0, 100.0, delay)]]
        self.track = np.zeros(10 * RATE)

    def wait_for_message(self):
        return self.answers.pop(0)

    def receive(self, _):
        return None

    def send(self, message):
        start, sound = message
        self.track[start : start + len(sound)] += sound[:, 0]


def clicks_for(monkeypatch, delay, notices, is_muted=False):
    """Beats from 101 s on, each announced its notice early."""
    player, now = Player(delay), [100.0]
    monkeypatch.setattr("stratum_live.live.speakers.Helper", lambda *_: player)
    speakers = Speakers(None, None, click=True)
    speakers.clock = lambda: now[0]
    speakers.open()
    speakers.mute(is_muted)
    for number, notice in enumerate(notices):
        at = 101 + number / 2
        now[0] = at - notice
        speakers.receive(TimedEvent(Beat(at - 90, 120.0, number % 4 + 1, 4, 1.0), at))
    starts, pitches = find_clicks(player.track)
    return np.round(starts / RATE, 3).tolist(), (pitches > 1500).tolist()


def test_each_click_is_on_its_beat_and_higher_on_the_one(monkeypatch):
    times, are_high = clicks_for(monkeypatch, 0.03, 5 * [0.07])
    assert (times, are_high) == ([1, 1.5, 2, 2.5, 3], [True, False, False, False, True])


def test_wireless_speakers_get_each_click_a_beat_ahead(monkeypatch):
    times, are_high = clicks_for(monkeypatch, 0.25, 4 * [0.07])
    assert (times, are_high) == ([1.5, 2, 2.5, 3], [False, False, False, True])


def test_a_beat_that_comes_too_late_is_neither_clicked_late_nor_twice(monkeypatch):
    assert clicks_for(monkeypatch, 0.03, [0.07, 0.01, 0.07, 0.07])[0] == [1, 2, 2.5]


@pytest.mark.parametrize("delay", [0.01, 0.25])
def test_clicks_land_on_the_kicks_that_a_soundcard_hears(monkeypatch, delay):
    clock, player = Clock(), Player(delay)
    clock.now = 100.0
    monkeypatch.setattr("stratum_live.live.speakers.Helper", lambda *_: player)
    speakers = Speakers(None, None, click=True)
    speakers.clock = clock
    speakers.open()
    SimulatedShow(clock, RATE, [speakers]).play(groove(8.8), size=1536)
    clicks = find_clicks(player.track)[0] / RATE
    settled = clicks[(clicks > 5.2) & (clicks < 8.7)]
    assert settled == pytest.approx(np.arange(5.5, 9, 0.5), abs=0.002)


def test_mute_silences_the_click(monkeypatch):
    assert clicks_for(monkeypatch, 0.03, 4 * [0.07], is_muted=True)[0] == []


@given(st.lists(st.tuples(st.integers(-20, 40), st.integers(0, 40), st.integers(1, 16))))
def test_the_timeline_plays_each_sound_at_its_frame_or_not_at_all(steps):
    timeline, wanted, played = Timeline(32), np.zeros(2000), []
    for ahead, length, taken in steps[:50]:
        now = timeline.position
        timeline.add(now + ahead, np.full((length, 2), 1 / 64, np.float32))
        wanted[now + max(ahead, 0) : now + min(max(ahead + length, 0), 32)] += 1 / 64
        played += timeline.take(taken)[:, 1].tolist()
    assert played == wanted[: len(played)].tolist()


@pytest.mark.parametrize(
    ("now", "start", "stated", "delay"),
    [(7, 7.2, 0.01, 0.2), (0, 0, 0.03, 0.03), (7, 0, 89478, 0), (7, float("nan"), 0.03, 0.03)],
)
def test_only_a_credible_delay_is_believed(now, start, stated, delay):
    assert output_delay(now, start, stated) == pytest.approx(delay)


@pytest.mark.parametrize(("rate", "channels"), [(8000, 1), (44100, 2), (48000, 2), (96000, 6)])
def test_resampling_moves_nothing_in_time_even_after_a_gap(rate, channels):
    samples = np.zeros((rate, channels), np.float32)
    samples[[rate // 4, 3 * rate // 4]] = 0.5
    samples[0] = np.nan
    resampler, track, size = Resampler(RATE), np.zeros((RATE + 99, 2)), rate // 50
    for first in [*range(0, 20 * size, size), *range(30 * size, rate, size)]:
        block = Block(samples[first : first + size], rate, (first + size) / rate)
        start, sound = resampler.convert(block)
        track[start : start + len(sound)] = sound
    assert np.isfinite(track).all()
    assert track[: RATE // 2, 0].argmax() == RATE // 4
    assert track[RATE // 2 :, 1].argmax() == RATE // 4


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"play": True}, "play needs a file"),
        ({"file": "a.wav", "click": "yes"}, "click must be true or false"),
        ({"system_audio": True, "click": True}, "follow itself"),
        ({"system_audio": True, "device": "DJM"}, "one source"),
    ],
)
def test_sound_that_cannot_be_made_is_refused(settings, words):
    with pytest.raises(SettingError, match=words):
        Show(**settings)


@pytest.mark.slow
def test_a_played_file_is_whole_and_its_clicks_are_within_5_ms_of_its_kicks(jack):
    """A file's clicks are placed by its own samples, so the machine's speed cannot move them."""
    heard = play_file(jack, 14, file_rate=44100)
    assert np.corrcoef(heard.music, groove(14))[0, 1] > 0.99
    assert np.abs(heard.clicks).max() < 0.005
    assert set(heard.pitches > 1500) == {True, False}


@pytest.mark.slow
def test_a_click_is_heard_for_music_from_a_soundcard(jack):
    assert len(click_along(jack, 12)) > 0


@pytest.mark.slow
def test_the_demo_is_heard_where_there_are_speakers_unless_it_is_told_not_to_be(jack):
    jack.plug_in_speakers()
    flags = ("--output-device", "speakers", "--duration", 8)
    assert "sound is up (speakers)" in run("demo", *flags, env=jack.env).stderr
    assert np.abs(jack.heard()[1]).max() > 0.5
    assert "sound is up" in run("demo", "--duration", 2, env=jack.env).stderr
    assert "sound" not in run("demo", "--duration", 2, "--silent", env=jack.env).stderr


@pytest.mark.slow
def test_the_show_goes_on_while_its_speakers_are_gone(jack, tmp_path):
    song = write(tmp_path / "song.wav", groove(96))
    flags = ("--file", song, "--play", "--output-device", "speakers")
    with Listening(*flags, env=jack.env) as show:
        show.wait_for_notice("no audio output is called 'speakers'")
        jack.plug_in_speakers()
        show.wait_for_notice("sound is up")
        show.wait_for_beats(4)
        assert np.abs(jack.heard()[1]).max() > 0.5
        since = len(show.notices)
        jack.kill()
        show.wait_for_notice("sound is down", since)
        show.wait_for_beats(4)
        assert show.end() == 0
