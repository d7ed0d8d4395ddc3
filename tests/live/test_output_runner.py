import json
import socket
import threading
import time
from contextlib import contextmanager

import pytest

from harness.replay import ScriptedShow
from harness.simulation import Clock, timed_beats, timed_levels, timed_section
from harness.waiting import wait_until
from stratum_live.events import Beat, Levels, SectionChange, State, StateChange
from stratum_live.io.outputs.os2l import Os2lConfig
from stratum_live.io.outputs.output import STALE_SECONDS, TimedEvent
from stratum_live.live.callback_output import CallbackOutput
from stratum_live.live.output_runner import OutputRunner


class DownAtFirst(CallbackOutput):
    openings = 0

    def open(self):
        self.openings += 1
        if self.openings == 1:
            raise OSError("the network is down")


@contextmanager
def running(*outputs):
    runners = [OutputRunner(output, {}) for output in outputs]
    for runner in runners:
        runner.worker.start()
    try:
        yield runners
    finally:
        for runner in runners:
            runner.stop()
            runner.worker.join(10)


def test_a_stuck_output_and_a_failing_one_hold_up_no_other(caplog):
    release, called = threading.Event(), []
    callbacks = (
        lambda _: release.wait(),
        lambda _: 1 / 0,
        lambda _: called.append(time.perf_counter()),
    )
    events = timed_beats(5, bpm=1200, start=time.perf_counter() + 0.1)
    outputs = [CallbackOutput(each, (Beat,), skips_stale=False) for each in callbacks]
    for output in outputs:
        output.set_timing(0.02)
    with running(*outputs) as runners:
        for runner in runners:
            runner.post([TimedEvent(StateChange(0, State.LOCKED), 0), *events])
        wait_until(lambda: len(called) == 5 == caplog.text.count("ZeroDivisionError"), "the beats")
        release.set()
    assert all(at >= timed.at + 0.02 for at, timed in zip(called, events, strict=True))


def test_a_slow_callback_skips_stale_beats_and_counts_them():
    clock, lateness, beats = Clock(), [], timed_beats(20)

    def take_too_long(event):
        if isinstance(event, Beat):
            lateness.append(clock.now - event.time)
            clock.now += 0.8
        else:
            sections.append(event.section)

    output, sections = CallbackOutput(take_too_long, (Beat, SectionChange)), []
    output.clock = clock
    for timed in [*beats, timed_section(1001.1, "drop")]:
        output.receive(timed)
    clock.run([output], 1020)
    assert max(lateness) <= STALE_SECONDS
    assert (len(lateness), output.skipped_beats, sections) == (10, 10, ["drop"])


def test_a_callback_that_is_too_slow_for_the_levels_still_gets_its_beats():
    clock, beats = Clock(), []

    def take_a_while(event):
        clock.now += 0.05
        beats.extend([event] * isinstance(event, Beat))

    output = CallbackOutput(take_a_while, (Beat, Levels))
    output.clock = clock
    for timed in [*timed_beats(40), *timed_levels(1001, 20)]:
        output.receive(timed)
    clock.run([output], 1030)
    assert len(beats) == 40


def test_a_muted_callback_gets_only_the_state_and_then_the_section_that_it_missed():
    called = []
    output = CallbackOutput(called.append, (Beat, StateChange, SectionChange), skips_stale=False)
    events = [SectionChange(1, "break"), StateChange(2, State.LOCKED), SectionChange(3, "drop")]
    output.mute(True)
    for timed in [*timed_beats(2), *(TimedEvent(event, event.time) for event in events)]:
        output.receive(timed)
    output.timers.run_due(2000)
    assert called == events[1:2]
    output.mute(False)
    output.mute(False)
    assert called == events[1:]


@pytest.mark.slow
def test_a_tcp_receiver_may_be_absent_come_go_and_come_again():
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        server.settimeout(60)
        with running(Os2lConfig(address=server.getsockname()[1]).build()) as (runner,):
            wait_until(lambda: runner.status.problem, "it to show as down")
            server.listen()
            for _ in range(2):
                with server.accept()[0] as peer:
                    wait_until(lambda: runner.status.is_up, "it to show as up")
                    runner.post(timed_beats(10, bpm=200, start=time.perf_counter() + 0.05))
                    peer.settimeout(60)
                    assert json.loads(peer.recv(4096).split(b"}")[0] + b"}")["bpm"] == 200
                wait_until(lambda: not runner.status.is_up, "it to show as down again")


def test_an_output_whose_close_raises_is_logged_and_opened_again(caplog):
    class Broken(DownAtFirst):
        def close(self):
            raise ValueError("a bug")

    show = ScriptedShow()
    output = Broken(print, ())
    output.clock = show.simulation.clock
    runner = show.outputs.attach(output).runner
    show.run(1000.5)
    assert runner.status.problem == "the network is down"
    show.run(1001.5)
    assert (runner.status.is_up, runner.output.openings) == (True, 2)
    assert "failed to close" in caplog.text


def test_a_state_that_is_posted_as_an_output_reconnects_comes_after_the_replayed_one():
    old, new = (TimedEvent(StateChange(0, state), 0) for state in (State.LOCKED, State.LISTENING))

    class Latched(dict):
        def values(self):
            if output.openings:
                runner.post([new])  # as the audio thread may, at this moment
            return [old]

    simulation, received = ScriptedShow().simulation, []
    output = DownAtFirst(received.append, (StateChange,))
    output.clock = simulation.clock
    runner = OutputRunner(output, Latched(), simulation)
    runner.worker.start()
    simulation.sleep(2)
    assert received == [old.event, new.event]
