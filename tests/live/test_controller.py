"""A running show is changed, as the panel changes it."""

import math
import socket
import threading
import time

import attrs
import numpy as np
import pytest
import soundfile

from harness.music import RATE, groove, write
from harness.osc import OscReceiver, encode, free_port
from harness.waiting import wait_until
from stratum_live import Beat, State, StratumError
from stratum_live.errors import AudioError, SettingError
from stratum_live.live.callback_output import CallbackOutput
from stratum_live.live.config import InputConfig, ShowConfig
from stratum_live.live.controller import ShowController
from stratum_live.live.controls.table import Command
from stratum_live.options.declaration import to_table
from stratum_live.options.tracking import TrackingOptions
from stratum_live.panel.actions import ACTIONS
from stratum_live.panel.editor import ShowEditor
from stratum_live.panel.edits import EDITS
from stratum_live.panel.view import View

BEAT = "/stratum/beat"


@pytest.fixture(scope="module")
def song(tmp_path_factory):
    return write(tmp_path_factory.mktemp("controller") / "song.wav", groove(96))


def controller(on_beat=None, survives_input_loss=False, **settings):
    """With no setting that chooses an input, it has none."""
    config = ShowConfig.from_settings(settings)
    if config.input == InputConfig():
        config = attrs.evolve(config, input=None)
    callbacks = [CallbackOutput(on_beat, (Beat,), skips_stale=False)] if on_beat else []
    return ShowController(config, callbacks, survives_input_loss=survives_input_loss)


def edit(show, action, **request):
    if action in ACTIONS:
        ACTIONS[action](show, request)
    else:
        EDITS[action](ShowEditor(show), request)


def switch_input(show, **settings):
    edit(show, "set_input", settings={k: str(v) if k == "file" else v for k, v in settings.items()})


def scope_beats(show, since, until):
    with show.loop.lock:
        return show.loop.scope.beats(since, until)


def press(show, name, *values):
    show.commands.execute(Command(name, values))


def wait_for(receiver, beats):
    goal = len(receiver.times(BEAT)) + beats
    wait_until(lambda: len(receiver.times(BEAT)) >= goal, f"{beats} more beats", timeout=60)


def is_in_step(receiver, other, period, lead):
    """Whether its last beats were evenly spaced, and each that far ahead of one of the other's."""
    sent, usual = np.array(receiver.times(BEAT)[-4:-1]), np.array(other.times(BEAT))
    misses = np.abs(usual - lead - sent[:, None]).min(axis=1)
    return max(*misses, *np.abs(np.diff(sent) - period)) < 0.02


def assert_unbroken(beats, period):
    assert np.diff([beat.time for beat in beats]) == pytest.approx(period, abs=0.1 * period)


@pytest.mark.slow
def test_an_output_is_added_retimed_muted_and_removed_while_the_beat_runs_on():
    before, beats = set(threading.enumerate()), []
    with OscReceiver() as old, OscReceiver() as new:
        with controller(osc=old.address, on_beat=beats.append) as show:
            press(show, "tempo", 200)
            wait_for(old, 2)
            edit(show, "add_output", kind="osc", target=new.address)
            number = show.outputs.configured[-1].number
            wait_for(new, 2)
            assert new.values("/stratum/state")[-1] == "coasting"

            # Far earlier than the analyzer has been announcing beats.
            edit(
                show, "change_output", number=number, settings={"offset_ms": -400, "multiple": 0.5}
            )
            wait_for(new, 4)
            wait_until(lambda: is_in_step(new, old, 0.6, 0.4 - 0.3), "the new timing", timeout=60)
            edit(show, "mute_output", number=number, on=True)
            assert to_table(show.config.outputs[-1]) == {
                "address": new.address,
                "offset_ms": -400,
                "multiple": 0.5,
            }

            press(show, "mute", 1)
            press(show, "mute", 0)
            wait_for(old, 2)
            heard = len(new.times(BEAT))
            wait_for(old, 4)
            assert len(new.times(BEAT)) == heard
            assert [output.muted for output in show.status.outputs] == [False, True]
            edit(show, "mute_output", number=number, on=False)
            wait_for(new, 1)

            (thread,) = [each for each in threading.enumerate() if each.name.endswith(new.address)]
            edit(show, "remove_output", number=number)
            thread.join(60)
            heard = len(new.messages)
            wait_for(old, 3)
            assert (len(new.messages), len(show.status.outputs)) == (heard, 1)
        assert np.diff([beat.time for beat in beats]).min() > 0.29
    wait_until(lambda: set(threading.enumerate()) <= before, "the threads to end")


def test_a_change_that_cannot_be_made_says_why_and_changes_nothing():
    show = controller(osc=["127.0.0.1:9", "10"], on_beat=print)
    config, running = show.config, show.outputs.configured
    for action, request, words in (
        ("add_output", {"kind": "osc", "target": "9,offset_ms=5"}, "an output already"),
        ("add_output", {"kind": "dmx", "target": "127.0.0.1"}, "choose from: osc"),
        ("change_output", {"number": 1, "settings": {"multiple": 5}}, "multiple"),
        ("change_output", {"number": 1, "settings": {"offset_ms": 501}}, "offset_ms"),
        ("change_output", {"number": 1, "settings": {"address": "10"}}, "an output already"),
        ("mute_output", {"number": 1, "on": "yes"}, "true or false"),
        ("remove_output", {"number": 3}, "there is no output"),
        ("set_input", {"settings": {"stdin": True}}, "no key 'stdin'"),
    ):
        with pytest.raises(SettingError, match=words):
            edit(show, action, **request)
    with pytest.raises(SettingError, match="duration cannot be changed"):
        show.apply(attrs.evolve(config, duration=5, outputs=()))
    assert (show.config, show.outputs.configured) == (config, running)


def test_a_new_config_keeps_the_outputs_that_it_does_not_change():
    show = controller(osc=["9001", "9001,multiple=2", "9002", "9003"])
    first, double, edited, retimed = show.outputs.configured
    show.outputs.mute(True, edited.number)
    targets = ["9001,multiple=2", "9003,offset_ms=-20", "9004", "9005"]
    show.apply(
        attrs.evolve(ShowConfig.from_settings({"osc": targets, "offset_ms": -30}), input=None)
    )
    after = show.outputs.configured
    assert (after[:2], first in after) == ((double, retimed), False)
    assert (after[2].number, after[2].is_muted, after[3].is_muted) == (edited.number, True, False)
    assert [each.name[-4:] for each in show.status.outputs] == ["9001", "9003", "9004", "9005"]
    assert show.outputs.max_advance == pytest.approx(0.05)


@pytest.mark.slow
def test_a_show_whose_new_input_was_refused_still_ends_with_its_file(tmp_path):
    with controller(file=write(tmp_path / "short.wav", groove(2))) as show:
        with pytest.raises(AudioError, match="absent"):
            switch_input(show, file=tmp_path / "absent.wav")
        assert show.wait(60)


@pytest.mark.slow
def test_the_input_is_switched_with_no_beat_lost_and_a_bad_one_changes_nothing(song, tmp_path):
    other, beats = tmp_path / "other.wav", []
    soundfile.write(other, groove(96)[::2], RATE // 2)
    with controller(file=song, on_beat=beats.append) as show:
        wait_until(lambda: len(beats) > 4, "beats")
        press(show, "hold", 1)
        since = len(beats)
        with pytest.raises(AudioError, match="absent"):
            switch_input(show, file=tmp_path / "absent.wav")
        assert (show.status.source, show.config.input.file) == ("song.wav", song)
        show.edit(lambda _: {"input": None})
        wait_until(lambda: show.status.levels.input_db < -80, "silence")
        switch_input(show, file=other)
        wait_until(lambda: show.status.levels.input_db > -30 and len(beats) > since + 6, "sound")
        status = show.status
    assert (status.source, status.source_problem) == ("other.wav", None)
    assert_unbroken(beats[since:], 0.5)
    with pytest.raises(StratumError, match="not running"):
        switch_input(show, file=song)


@pytest.mark.slow
def test_a_show_can_outlast_an_input_that_fails_and_one_that_ends(song, tmp_path):
    with controller(file=tmp_path / "absent.wav", survives_input_loss=True) as show:
        assert "absent.wav" in show.status.source_problem
        switch_input(show, file=write(tmp_path / "short.wav", groove(0.3)))
        wait_until(lambda: show.status.source_problem == "it has ended", "the file to end")
        switch_input(show, file=song)
        wait_until(lambda: show.status.state is State.LOCKED, "a lock")


@pytest.mark.slow
def test_a_soundcards_channels_are_changed_and_it_is_kept_if_they_cannot_be(jack, monkeypatch):
    jack.play(np.outer(groove(16), [0, 1]))
    for name, value in jack.env.items():
        monkeypatch.setenv(name, value)
    with controller(device="mixer", channels=1) as show:
        wait_until(lambda: show.status.time > 0.5, "audio")
        assert show.status.levels.input_db < -80
        switch_input(show, device="mixer", channels=2)
        with pytest.raises(StratumError, match="no channel 3"):
            switch_input(show, device="mixer", channels=3)
        wait_until(lambda: show.status.state is State.LOCKED, "a lock", timeout=60)


@pytest.mark.slow
def test_taps_that_carry_their_moment_set_tempo_and_phase_however_late_they_come():
    with controller() as show:
        first = time.perf_counter() + 0.2
        for number, delay in enumerate(np.random.default_rng(0).uniform(0.05, 0.25, 5)):
            touched = first + 0.4 * number
            show.wait(max(0, touched + delay - time.perf_counter()))
            show.commands.execute(Command("tap"), at=touched)
        show.wait(1)
        wait_until(lambda: scope_beats(show, time.perf_counter(), math.inf), "a beat")
        now = time.perf_counter()
        coming = scope_beats(show, now, now + 3)[:5]
    assert [each.event.bpm for each in coming] == pytest.approx([150] * 5, abs=0.1)
    assert [(each.at - first + 0.2) % 0.4 for each in coming] == pytest.approx([0.2] * 5, abs=0.01)


@pytest.mark.slow
def test_the_beats_lie_on_the_kicks_of_the_waveform(song):
    with controller(file=song) as show:
        assert View(show).peaks(0) == []
        wait_until(lambda: len(scope_beats(show, 0, time.perf_counter())) > 6, "beats")
        times, peaks = np.array(View(show).peaks(0)).T
        beats = scope_beats(show, times[-1] - 2, times[-1] - 0.1)
        tempi, strengths = map(View(show).parts(0).get, ("tempi", "strengths"))
    assert np.median(np.diff(times)) == pytest.approx(0.01, abs=0.002)
    assert len(beats) >= 3
    for beat in beats:
        before, after = (peaks[np.abs(times - beat.at - shift) < 0.02] for shift in (-0.04, 0.02))
        assert after.max() > 1.5 * before.max()
    assert np.interp(120, tempi, strengths) > 2 * np.interp(140, tempi, strengths)


@pytest.mark.slow
@pytest.mark.parametrize("change", [{"channels": (1,)}, {"click": True}, {"play": True}])
def test_a_file_goes_on_through_a_change_of_its_options(tmp_path, change):
    silence_then_music = np.concatenate([np.zeros(RATE, "f4"), groove(60)])
    speakers = {"output_device": "absent speakers"}
    with controller(file=write(tmp_path / "a.wav", silence_then_music), **speakers) as show:
        wait_until(lambda: show.status.time > 1.5, "the music")
        origin = show.loop.source.origin
        show.edit(lambda config: {"input": attrs.evolve(config.input, **change)})
        levels, until = [], show.status.time + 1
        wait_until(lambda: levels.append(show.status.levels) or levels[-1].time > until, "1 s more")
        assert show.loop.source.origin == origin
        assert max(each.input_db for each in levels[len(levels) // 2 :]) > -40
        show.apply(show.config, reopen_input=True)
        assert show.loop.source.origin > origin + 2


@pytest.mark.slow
def test_the_tracking_settings_and_the_control_port_are_changed_in_a_running_show(song):
    with controller(file=song) as show, socket.socket(type=socket.SOCK_DGRAM) as desk:
        wait_until(lambda: show.status.state is State.LOCKED, "a lock")
        tracking, port = TrackingOptions(min_bpm=50, max_bpm=90, phrase_bars=4), free_port()
        show.edit(lambda _: {"tracking": tracking, "control": port})
        wait_until(lambda: show.status.bpm == pytest.approx(60, abs=1), "half the tempo")
        assert (show.status.overrides, show.status.phrase_bars) == ((), 4)
        desk.bind(("127.0.0.1", 0))
        with pytest.raises(StratumError, match="cannot listen"):
            show.edit(lambda _: {"control": desk.getsockname()[1]})
        desk.sendto(encode("/stratum/mute"), ("127.0.0.1", port))
        wait_until(lambda: show.status.muted, "the mute")
