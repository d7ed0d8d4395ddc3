from dataclasses import replace

import mido
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stratum_live.io.outputs.midi_clock import CONTINUE, SONG_POSITION, START, STOP, TICK
from tests.rig.simulation import (
    Clock,
    RecordingPort,
    in_order,
    midi_output,
    play_events,
    timed_beats,
    timed_levels,
    timed_section,
    timed_stop,
)


def played(events, offset=0.0, multiple=1, **messages):
    clock, port = Clock(), RecordingPort()
    output = midi_output(port, clock, **messages)
    output.set_timing(offset, multiple)
    play_events(clock, output, events)
    output.close()
    return port


def transport(port):
    return [mido.Message.from_bytes(message) for _, message in port.sent if message != TICK]


def tick_after(port, message):
    sent = [each for _, each in port.sent]
    return port.sent[sent.index(TICK, sent.index(message))][0]


@pytest.mark.parametrize("offset", [-0.2, 0, 0.035])
def test_every_24th_tick_is_a_beat(offset):
    events = timed_beats(40, bpm=127.3)
    ticks = played(events, offset).times(TICK)
    assert ticks[::24] == pytest.approx([timed.at + offset for timed in events], abs=1e-6)


def test_the_first_tick_after_start_is_a_downbeat_and_closing_stops():
    events = timed_beats(12, first_beat=3)
    port = played(events)
    assert [message.type for message in transport(port)] == ["start", "stop"]
    assert tick_after(port, START) == pytest.approx(events[2].at, abs=1e-6)
    assert port.sent[-1][1] == STOP


@given(st.floats(-0.22, 0.22))
def test_a_phase_jump_is_mended_by_bending_alone(jump):
    events = timed_beats(8) + timed_beats(32, start=1005 + jump)
    ticks = played(events).times(TICK)
    assert np.diff(ticks) * 48 == pytest.approx(1, abs=0.0401)
    assert ticks[24 * 39] == pytest.approx(events[39].at, abs=0.001)


def test_jitter_in_the_beats_hardly_moves_the_tempo():
    noise = np.random.default_rng(1).normal(0, 0.001, 64)
    events = [
        replace(timed, at=timed.at + n) for timed, n in zip(timed_beats(64), noise, strict=True)
    ]
    gaps = np.diff(played(events).times(TICK)[::24])
    assert gaps.std() < np.diff(noise).std() / 2


def test_it_stops_after_a_whole_beat_and_starts_afresh():
    port = played([*timed_beats(9), timed_stop(1005.1), *timed_beats(6, bpm=140, start=1010.1)])
    assert [message.type for message in transport(port)] == ["start", "stop", "start", "stop"]
    assert (port.times(TICK) < 1010).sum() == 9 * 24
    assert port.times(TICK)[9 * 24] == pytest.approx(1010.1)


def test_a_passing_doubt_about_the_bar_leaves_the_transport_alone():
    events = (
        timed_beats(12) + timed_beats(8, start=1007, first_beat=3) + timed_beats(30, start=1011)
    )
    assert [message.type for message in transport(played(events))] == ["start", "stop"]


@pytest.mark.parametrize(("confirmed", "downbeat"), [(True, 1), (False, 17)])
def test_a_new_bar_line_is_sent_as_a_song_position(confirmed, downbeat):
    moved = timed_beats(24, start=1007, first_beat=4)
    moved[0] = replace(moved[0], is_marked=confirmed)
    port = played(timed_beats(12) + moved)
    _, stop, position, go_on, _ = transport(port)
    assert (stop.type, position.type, go_on.type) == ("stop", "songpos", "continue")
    assert position.pos == 4 * (8 + downbeat - 1)
    assert tick_after(port, CONTINUE) == pytest.approx(moved[downbeat].at, abs=1e-6)
    assert np.diff(port.times(TICK)) == pytest.approx(0.5 / 24)


@pytest.mark.parametrize("bpm", [70, 128, 140, 174, 240])
@pytest.mark.parametrize("first_beat", [2, 3, 4])
def test_a_sequencer_is_given_time_to_find_a_song_position(bpm, first_beat):
    """MusE takes 0.4 s, and plays the downbeat that late if Continue comes at once."""
    port = played(timed_beats(12, bpm) + timed_beats(24, bpm, 1001 + 12 * 60 / bpm, first_beat))
    (located,) = [at for at, message in port.sent if message.startswith(SONG_POSITION)]
    assert port.times(STOP)[0] == located
    assert 0.42 < tick_after(port, CONTINUE) - located < 0.46 + 60 / bpm


def test_without_song_position_a_new_bar_line_is_a_new_start():
    port = played(timed_beats(12) + timed_beats(24, start=1007, first_beat=4), song_position=False)
    assert [message.type for message in transport(port)] == ["start", "stop", "start", "stop"]


def test_the_song_position_wraps_on_a_bar_line():
    waltz = timed_beats(4200, beats_per_bar=3)
    port = played(waltz + timed_beats(24, start=waltz[-1].at + 0.5, first_beat=3, beats_per_bar=3))
    (position,) = [message.pos for message in transport(port) if message.type == "songpos"]
    assert position % 12 == 0
    assert position < 1000


@pytest.mark.parametrize("multiple", [0.25, 0.5, 2, 3])
def test_a_multiple_scales_the_clock(multiple):
    ticks = played(timed_beats(17), multiple=multiple).times(TICK)
    assert np.diff(ticks) == pytest.approx(0.5 / 24 / multiple)


def test_notes_mark_beats_and_bars_and_none_hangs():
    notes = transport(played(timed_beats(8), clock=False, beat_note=0, bar_note=36, channel=10))
    struck = [note.note for note in notes if note.type == "note_on"]
    assert (struck.count(0), struck.count(36), len(struck)) == (8, 2, 10)
    assert sorted(note.note for note in notes if note.type == "note_off") == sorted(struck)
    assert {note.channel for note in notes} == {9}


@pytest.mark.parametrize(("stall", "stops"), [(0.3, 0), (60, 1)])
def test_a_short_stall_drops_no_tick_and_a_long_one_sends_no_burst(stall, stops):
    clock, port = Clock(), RecordingPort()
    output = midi_output(port, clock)
    play_events(clock, output, timed_beats(6))
    clock.now += stall
    clock.run([output], clock.now + 0.1)
    assert np.diff(port.times(TICK)) == pytest.approx(0.5 / 24)
    assert len(port.times(STOP)) == stops
    assert len(port.times(TICK)) < 7 * 24


def struck(port, note):
    notes = [(at, mido.Message.from_bytes(message)) for at, message in port.sent]
    return [(at, m.velocity) for at, m in notes if m.type == "note_on" and m.note == note]


def test_notes_mark_phrases_and_sections_and_carry_the_energy():
    sections = [timed_section(1003.1, "break"), timed_section(1005.1, "drop")]
    events = in_order(*timed_beats(34), *sections, *timed_levels(1000.5, 1))
    notes = {"phrase_note": 1, "break_note": 2, "drop_note": 3, "groove_note": 4, "energy_note": 5}
    port = played(events, clock=False, energy_cc=20, **notes)
    assert [[at for at, _ in struck(port, note)] for note in (1, 2, 3, 4)] == [
        [1001, 1005.1, 1017],
        [1003.1],
        [1005.1],
        [],
    ]
    assert [velocity for _, velocity in struck(port, 5)] == [102] * 34
    changes = [(m.control, m.value) for m in transport(port) if m.type == "control_change"]
    assert changes == [(20, 102), (20, 0)]


def test_an_energy_between_two_steps_does_not_flicker():
    wavering = [
        timed_levels(1001 + n / 30, 0.01, energy=(63.4 + n % 2 / 5) / 127) for n in range(9)
    ]
    port = played([timed for (timed,) in wavering], energy_cc=20)
    assert [message.value for message in transport(port)] == [63, 0]


def test_one_note_given_several_jobs_is_ended_before_it_is_struck_again():
    events = in_order(*timed_beats(2), timed_section(1001.01, "drop"))
    port = played(events, clock=False, beat_note=9, bar_note=9, drop_note=9)
    assert [message.type for message in transport(port)] == ["note_on", "note_off"] * 3


def test_mute_stops_at_once_and_the_next_downbeat_starts_again():
    clock, port, events = Clock(), RecordingPort(), timed_beats(20)
    output = midi_output(port, clock, beat_note=37, break_note=2)
    play_events(clock, output, events[:5])
    output.receive(events[5])
    clock.run([output], events[5].at + 0.01)
    output.mute(True)
    assert [message.type for message in transport(port)[-3:]] == ["note_on", "stop", "note_off"]
    port.sent.clear()
    play_events(clock, output, in_order(*events[6:10], timed_section(1005.1, "break")))
    assert port.sent == []
    output.mute(False)
    play_events(clock, output, events[10:])
    assert len(struck(port, 2)) == 1
    assert port.times(TICK)[0] == pytest.approx(events[10].at)
    assert tick_after(port, START) == pytest.approx(events[12].at)


@given(st.lists(st.floats(0, 0.6), max_size=9))
def test_however_fast_mute_is_pressed_there_is_one_clock_and_no_note_hangs(pauses):
    clock, port, events = Clock(), RecordingPort(), timed_beats(24)
    output = midi_output(port, clock, beat_note=37)
    for timed in events:
        output.receive(timed)
    clock.run([output], 1002)
    for pause in pauses:
        clock.run([output], clock.now + pause)
        output.mute(not output.is_muted)
    output.mute(False)
    clock.run([output], 1012.9)
    ticks, kinds = port.times(TICK), [message.type for message in transport(port)]
    assert np.diff(ticks[ticks > 1009]) == pytest.approx(0.5 / 24)
    assert [kind for kind in kinds if kind in ("start", "stop")][-1] == "start"
    assert kinds.count("note_on") == kinds.count("note_off")
