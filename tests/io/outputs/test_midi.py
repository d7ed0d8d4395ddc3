from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from harness.replay import ScriptedShow
from harness.simulation import (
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
from stratum_live.events import SongStart
from stratum_live.io.outputs.midi_clock import CONTINUE, START, STOP, TICK
from stratum_live.io.outputs.output import TimedEvent

# The trace gives times to the microsecond.
EXACT = 2e-6


def sequencer(offset=0.0, **options):
    return ScriptedShow(offset, midi={"port": "Sequencer", **options})


def played(events, offset=0.0, **options):
    return sequencer(offset, **options).play(events).close()


def tick_after(show, message):
    sent = show.packets("midi")
    messages = [each for _, each in sent]
    return sent[messages.index(TICK, messages.index(message))][0]


@pytest.mark.parametrize("offset", [-0.2, 0, 0.035])
def test_every_24th_tick_is_a_beat(offset):
    events = timed_beats(40, bpm=127.3)
    ticks = played(events, offset).times(TICK)
    assert ticks[::24] == pytest.approx([timed.at + offset for timed in events], abs=EXACT)


def test_the_first_tick_after_start_is_a_downbeat_and_closing_stops():
    events = timed_beats(12, first_beat=3)
    port = played(events)
    assert port.transport() == ["start", "stop"]
    assert tick_after(port, START) == pytest.approx(events[2].at, abs=EXACT)
    assert port.packets("midi")[-1][1] == STOP


@given(st.floats(-0.22, 0.22))
def test_a_phase_jump_is_mended_by_bending_alone(jump):
    events = timed_beats(8) + timed_beats(32, start=1005 + jump)
    ticks = played(events).times(TICK)
    assert np.diff(ticks) * 48 == pytest.approx(1, abs=0.064)
    assert ticks[24 * 39] == pytest.approx(events[39].at, abs=0.001)


def test_it_stops_after_a_whole_beat_and_starts_afresh():
    port = played([*timed_beats(9), timed_stop(1005.1), *timed_beats(6, bpm=140, start=1010.1)])
    assert port.transport() == ["start", "stop", "start", "stop"]
    assert (port.times(TICK) < 1010).sum() == 9 * 24
    assert port.times(TICK)[9 * 24] == pytest.approx(1010.1)


def test_a_passing_doubt_about_the_bar_leaves_the_transport_alone():
    events = (
        timed_beats(20) + timed_beats(8, start=1011, first_beat=3) + timed_beats(30, start=1015)
    )
    assert played(events).transport() == ["start", "stop"]


@pytest.mark.parametrize(("confirmed", "downbeat"), [(True, 1), (False, 17)])
def test_a_new_bar_line_is_sent_as_a_song_position(confirmed, downbeat):
    moved = timed_beats(24, start=1011, first_beat=4)
    moved[0] = replace(moved[0], is_marked=confirmed)
    port = played(timed_beats(20) + moved)
    _, stop, position, go_on, _ = port.messages()
    assert (stop.type, position.type, go_on.type) == ("stop", "songpos", "continue")
    assert position.pos == 4 * (16 + downbeat - 1)
    assert tick_after(port, CONTINUE) == pytest.approx(moved[downbeat].at, abs=EXACT)
    assert np.diff(port.times(TICK)) == pytest.approx(0.5 / 24, abs=EXACT)
    assert port.log == [f"MIDI Sequencer relocated to bar {position.pos // 16 + 1}"]


def test_in_a_songs_first_bars_a_new_bar_line_is_taken_at_once():
    moved = timed_beats(12, start=1005, first_beat=3)
    assert played(timed_beats(8) + moved).bar_lines()[-3:] == pytest.approx([1006, 1008, 1010])


def test_a_passing_doubt_about_the_meter_leaves_the_transport_alone():
    waltz = timed_beats(6, start=1011, beats_per_bar=3)
    events = timed_beats(20) + waltz + timed_beats(30, start=1014, first_beat=3)
    assert played(events).transport() == ["start", "stop"]


@given(
    st.floats(60, 122) | st.floats(134, 200),
    st.floats(0.25, 0.75),
    st.integers(1, 4),
    st.booleans(),
)
@example(140, 0.7, 1, True)
@example(131, 0.7, 3, True)
def test_after_a_cut_the_tempo_changes_at_once_and_the_bar_follows(bpm, gap, beat, song_position):
    after = timed_beats(12, bpm, 1001 + 21 * 60 / 128 + gap, beat)
    show = sequencer(song_position=song_position).play(timed_beats(22, 128))
    ticks = show.play(after, is_new_grid=True).close().times(TICK)
    tempi = 60 / 24 / np.diff(ticks)
    assert tempi[ticks[:-1] > after[4].at] == pytest.approx(bpm, rel=1e-3)
    # No tick is added or dropped: every gap is one of the two tempi, give or take the bend.
    assert np.minimum(abs(tempi / 128 - 1), abs(tempi / bpm - 1)).max() < 0.0601
    downbeats = [timed.at for timed in after[2:] if timed.event.beat_in_bar == 1]
    bars = show.bar_lines()
    bars = bars[(downbeats[0] - 0.1 < bars) & (bars < after[-1].at + 0.01)]
    assert bars == pytest.approx(downbeats, abs=0.005)
    assert len(show.times(CONTINUE)) <= 1


def test_a_step_in_the_tempo_is_no_cut_unless_the_tracker_says_so():
    after = timed_beats(24, 135, 1001 + 22 * 60 / 128, first_beat=3)
    port = played(timed_beats(22, 128) + after)
    assert port.transport() == ["start", "stop"]
    assert port.bar_lines()[-1] == pytest.approx(after[22].at, abs=0.001)


def test_a_new_estimate_of_the_soundcards_speed_is_no_cut():
    after = timed_beats(12, 128 / 1.05, 1001.05 + 22 * 60 / 128, first_beat=3)
    after = [replace(timed, event=replace(timed.event, bpm=128), stretch=1.05) for timed in after]
    assert played(timed_beats(22, 128) + after).transport() == ["start", "stop"]


@pytest.mark.parametrize(
    ("bars_of_gap", "shift", "starts"),
    [(1.5, 0, [1003]), (1.5, 0.2, [1003, 1015.2]), (3, 0, [1003, 1015])],
)
def test_after_a_gap_only_another_song_starts_from_the_top(bars_of_gap, shift, starts):
    show = sequencer().play([*timed_beats(24), TimedEvent(SongStart(0, bars_of_gap), 1012.6)])
    show.play(timed_beats(12, start=1013 + shift), is_new_grid=True).close()
    assert show.song_starts() == pytest.approx(starts, abs=0.002)
    assert len(show.times(CONTINUE)) == 0


@pytest.mark.parametrize("bpm", [70, 128, 140, 174, 240])
@pytest.mark.parametrize("first_beat", [2, 3, 4])
def test_a_sequencer_is_given_time_to_find_a_song_position(bpm, first_beat):
    """MusE takes 0.4 s, and plays the downbeat that late if Continue comes at once."""
    port = played(timed_beats(20, bpm) + timed_beats(24, bpm, 1001 + 20 * 60 / bpm, first_beat))
    (located,) = [message.time for message in port.messages() if message.type == "songpos"]
    assert port.times(STOP)[0] == located
    assert 0.42 < tick_after(port, CONTINUE) - located < 0.46 + 60 / bpm


def test_without_song_position_a_new_bar_line_is_a_new_start():
    port = played(timed_beats(12) + timed_beats(24, start=1007, first_beat=4), song_position=False)
    assert port.transport() == ["start", "stop", "start", "stop"]


def test_the_song_position_wraps_on_a_bar_line():
    waltz = timed_beats(4200, beats_per_bar=3)
    port = played(waltz + timed_beats(72, start=waltz[-1].at + 0.5, first_beat=3, beats_per_bar=3))
    (position,) = [message.pos for message in port.messages() if message.type == "songpos"]
    assert position % 12 == 0
    assert position < 1000


@pytest.mark.parametrize("multiple", [0.25, 0.5, 2, 3])
def test_a_multiple_scales_the_clock(multiple):
    ticks = played(timed_beats(17), multiple=multiple).times(TICK)
    assert np.diff(ticks) == pytest.approx(0.5 / 24 / multiple, abs=EXACT)


def test_notes_mark_beats_and_bars_and_none_hangs():
    notes = played(timed_beats(8), clock=False, beat_note=0, bar_note=36, channel=10).messages()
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
    return [(m.time, m.velocity) for m in port.messages() if m.type == "note_on" and m.note == note]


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
    changes = [(m.control, m.value) for m in port.messages() if m.type == "control_change"]
    assert changes == [(20, 102), (20, 0)]


def test_an_energy_between_two_steps_does_not_flicker():
    wavering = [
        timed_levels(1001 + n / 30, 0.01, energy=(63.4 + n % 2 / 5) / 127) for n in range(9)
    ]
    port = played([timed for (timed,) in wavering], energy_cc=20)
    assert [message.value for message in port.messages()] == [63, 0]


def test_one_note_given_several_jobs_is_ended_before_it_is_struck_again():
    events = in_order(*timed_beats(2), timed_section(1001.01, "drop"))
    port = played(events, clock=False, beat_note=9, bar_note=9, drop_note=9)
    assert [message.type for message in port.messages()] == ["note_on", "note_off"] * 3


def test_mute_stops_at_once_and_the_next_downbeat_starts_again():
    events = timed_beats(20)
    show = sequencer(beat_note=37, break_note=2).play(events[:6])
    show.run(events[5].at + 0.01)
    show.outputs.mute(True)
    show.run(events[5].at + 0.03)
    assert [message.type for message in show.messages()[-3:]] == ["note_on", "stop", "note_off"]
    show.lines.clear()
    show.play(in_order(*events[6:10], timed_section(1005.1, "break")))
    assert show.lines == []
    show.outputs.mute(False)
    show.play(events[10:])
    assert len(struck(show, 2)) == 1
    assert show.times(TICK)[0] == pytest.approx(events[10].at, abs=EXACT)
    assert tick_after(show, START) == pytest.approx(events[12].at, abs=EXACT)


@given(st.lists(st.floats(0, 0.6), max_size=9))
def test_however_fast_mute_is_pressed_there_is_one_clock_and_no_note_hangs(pauses):
    show = sequencer(beat_note=37)
    for at in 1002 + np.cumsum(pauses):
        show.simulation.at(at, lambda: show.outputs.mute(not show.outputs.is_muted))
    show.simulation.at(1007.5, lambda: show.outputs.mute(False))
    show.play(timed_beats(24)).run(1012.9)
    ticks, kinds = show.times(TICK), [message.type for message in show.messages()]
    assert np.diff(ticks[ticks > 1009]) == pytest.approx(0.5 / 24, abs=EXACT)
    assert show.transport()[-1] == "start"
    assert kinds.count("note_on") == kinds.count("note_off")


def test_an_output_that_is_edited_in_a_drop_does_not_play_its_note_again():
    show = sequencer(drop_note=3).play([*timed_beats(2), timed_section(1001.6, "drop")])
    show.apply(midi="Sequencer,drop_note=3,groove_note=4")
    show.play([*timed_beats(2, start=1002), timed_section(1002.6, "groove")]).close()
    assert [len(struck(show, note)) for note in (3, 4)] == [1, 1]
