import socket
import threading
import time
from contextlib import closing
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

from harness.idle_show import answers_of, idle_show
from harness.music import groove, write
from harness.osc import OscReceiver, encode, free_port
from harness.simulated_show import SimulatedShow
from harness.simulation import Clock
from harness.waiting import wait_until
from stratum_live import Show, StratumError
from stratum_live.errors import AudioError, SettingError
from stratum_live.io.address import parse_address
from stratum_live.live.controls.osc import ControlPort

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def song(tmp_path_factory):
    return write(tmp_path_factory.mktemp("show") / "song.wav", groove(96))


def test_two_receivers_get_their_own_scaling_and_dead_outputs_disturb_neither(song):
    beats = []
    with OscReceiver() as plain, OscReceiver() as resolume, socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        show = Show(
            file=song,
            osc=[plain.address, {"preset": "resolume", "address": resolume.address}],
            os2l=f"127.0.0.1:{not_listening.getsockname()[1]}",
            on_beat=beats.append,
        )
        with show:
            wait_until(lambda: len(plain.values("/stratum/beat")) >= 6, "six beats")
            status, position = show.status, show.position
    assert (status.bpm, position.bpm) == pytest.approx((120, 120), abs=1)
    assert plain.values("/stratum/bpm")[-1] == pytest.approx(120, abs=1)
    scaled = resolume.values("/composition/tempocontroller/tempo")[-1]
    assert scaled == pytest.approx(100 / 480, abs=1 / 480)
    assert [output.is_up for output in status.outputs] == [True, True, False]
    assert beats[-1].time == pytest.approx(round(beats[-1].time * 2) / 2, abs=0.02)


def test_every_control_works_over_osc(song):
    beats, port = [], free_port()
    show = Show(file=song, control=port, on_beat=beats.append)

    def send(name, *values):
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            sender.sendto(encode(f"/stratum/{name}", *values), ("127.0.0.1", port))

    def wait_for_tempo(bpm):
        wait_until(lambda: beats and abs(beats[-1].bpm - bpm) < 2, f"{bpm} BPM", timeout=30)

    with show:
        wait_for_tempo(120)
        send("halve", 1.0)
        send("halve", 0.0)
        wait_for_tempo(60)
        send("double")
        wait_for_tempo(120)
        for name, *values in (("nudge", 100), ("later",), ("later",), ("earlier",)):
            send(name, *values)
        wait_until(lambda: abs(beats[-1].time % 0.5 - 0.105) < 0.015, "the nudge", timeout=30)
        send("range", 200, 100)
        wait_until(lambda: show.status.ignored_packets == 1, "a bad range to be ignored")
        send("range", 45.0, 90.0)
        wait_for_tempo(60)
        for command, held in (("hold", True), ("hold", False), ("hold", True), ("relearn", False)):
            send(command)
            wait_until(lambda held=held: show.status.held is held, command, timeout=30)
        send("tempo", 77.0)
        wait_for_tempo(77)
        send("phrase", 127)
        send("mute", 127)
        wait_until(lambda: {"phrase", "mute"} <= {*show.status.overrides}, "both", timeout=30)
        send("mute", 0)
        wait_until(lambda: not show.status.muted, "the mute to end", timeout=30)


def test_mute_stops_beats_and_darkens_levels_while_the_song_is_still_followed(song):
    beats = []
    with OscReceiver() as osc:
        show = Show(file=song, osc=osc.address, phrase_bars=2, on_beat=beats.append)
        with show:
            wait_until(lambda: beats, "a beat")
            show.mute()
            wait_until(lambda: osc.values("/stratum/level")[-1] == 0, "the level to go dark")
            show.wait(0.3)
            sent, bars = (len(beats), len(osc.messages)), set()
            wait_until(lambda: bars.add(show.position.bar_in_phrase) or len(bars) > 1, "a new bar")
            show.wait(1)
            status, position = show.status, show.position
            assert (len(beats), len(osc.messages)) == sent
            show.mute(False)
            wait_until(lambda: len(beats) > sent[0] + 8, "beats again")
    assert (status.state, status.overrides, status.outputs[0].muted) == ("locked", ("mute",), True)
    assert position.energy == pytest.approx(status.energy, abs=0.1)
    assert status.energy > 0
    assert {beat.bar_in_phrase for beat in beats} == bars == {1, 2}


@pytest.mark.parametrize("over_osc", [False, True])
def test_taps_start_the_beat_in_silence_and_beat_one_can_be_marked(monkeypatch, over_osc):
    clock, show = Clock(), idle_show()
    monkeypatch.setattr("stratum_live.live.controls.osc.time", SimpleNamespace(perf_counter=clock))
    show._controller.loop.clock = clock
    timestamper = show._controller.loop.timestamper
    simulated, answers = SimulatedShow(clock, timestamper.analyzer.sample_rate), answers_of(show)
    simulated.timestamper = timestamper
    address = parse_address("control", free_port())
    port = ControlPort(address, show._controller.commands.execute)

    def press(name, method):
        count = len(answers)
        sender.sendto(encode(f"/stratum/{name}"), address) if over_osc else method()
        wait_until(lambda: len(answers) > count, f"the answer to {name}")
        return clock.now

    def wait(seconds):
        simulated.play(np.zeros(round(seconds * simulated.rate), np.float32))

    with closing(port), socket.socket(type=socket.SOCK_DGRAM) as sender:
        port.start()
        for _ in range(4):
            wait(0.5)
            press("tap", show.tap)
        wait(1)
        marked = press("downbeat", show.mark_downbeat)
        wait(2.2)
    beats = [timed for _, timed in simulated.beats[-4:]]
    assert [each.at - marked for each in beats] == pytest.approx([0.5, 1, 1.5, 2], abs=0.001)
    assert [each.event.beat_in_bar for each in beats] == [2, 3, 4, 1]
    assert simulated.beats[-6][1].event.beat_in_bar != 4, "the count was the same before"
    assert beats[-1].event.bpm == pytest.approx(120, abs=0.01)


def test_a_callback_may_stop_the_show_and_no_thread_is_left(song):
    before = set(threading.enumerate())
    show = Show(file=song, control=free_port(), on_event=lambda _: show.stop())
    show.run()
    assert show.status.time < 60
    wait_until(lambda: set(threading.enumerate()) <= before, "the threads to end")
    with pytest.raises(StratumError, match="started before"):
        show.start()


def test_a_source_that_cannot_be_opened_fails_at_the_start_and_frees_the_port(song, tmp_path):
    port = free_port()
    with pytest.raises(AudioError, match="absent"):
        Show(file=tmp_path / "absent.wav", control=port).start()
    with pytest.raises(SettingError, match="no channel 2: it has 1"):
        Show(file=song, channels=2, control=port).start()


def test_a_show_that_has_ended_by_itself_holds_no_port_or_thread(song):
    port, before = free_port(), set(threading.enumerate())
    for _ in range(2):
        show = Show(file=song, control=port, duration=0.2, midi_in="no such pad")
        show.start()
        assert show.wait(60)
    wait_until(lambda: set(threading.enumerate()) <= before, "the threads to end", timeout=60)


def test_the_status_counts_the_beats_that_a_slow_callback_missed(song):
    with Show(file=song, on_beat=lambda _: time.sleep(0.8)) as show:
        wait_until(lambda: show.status.skipped_beats >= 2, "beats to be skipped", timeout=60)


async def flash(_):
    pass


class AsyncLamp:
    async def __call__(self, _):
        pass


@pytest.mark.parametrize("callback", [flash, partial(flash), AsyncLamp()])
@pytest.mark.parametrize("name", ["on_beat", "on_event"])
def test_an_async_callback_is_refused_with_what_to_do(name, callback):
    with pytest.raises(
        SettingError, match=f"{name} is called on a thread.*run_coroutine_threadsafe"
    ):
        Show(**{name: callback})
