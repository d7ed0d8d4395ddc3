from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from harness.osc import OscReceiver
from harness.simulation import (
    Clock,
    connected_output,
    in_order,
    play_events,
    timed_beats,
    timed_levels,
    timed_section,
    timed_stop,
)
from stratum_live.chords import Chord
from stratum_live.errors import SettingError
from stratum_live.events import BandOnset, ChordChange, KeyChange, Levels, State, StateChange
from stratum_live.io.outputs.osc import OscConfig
from stratum_live.io.outputs.osc_templates import parse_templates, presets
from stratum_live.io.outputs.output import TimedEvent
from stratum_live.io.outputs.ports import Ports
from stratum_live.keys import Key

RESYNC = "/composition/tempocontroller/resync"


def heard(preset, events, offset=0, multiple=1, **options):
    clock = Clock()
    template = presets()[preset] if isinstance(preset, str) else preset
    with closing(OscReceiver(clock=clock)) as receiver:
        config = OscConfig(address=f"localhost:{receiver.port}", template=template, **options)
        with closing(config.build(Ports(clock))) as output:
            output.set_timing(offset, multiple)
            output.open()
            play_events(clock, output, events, receiver.poll)
    return receiver


def custom(**message):
    return parse_templates({"mine": {"send": [{"on": "beat", "address": "/x", **message}]}})["mine"]


@pytest.mark.parametrize("offset", [-0.12, 0, 0.3])
def test_plain_sends_the_place_in_the_bar_on_time(offset):
    events = timed_beats(6, bpm=128, first_beat=4)
    receiver = heard("plain", events, offset=offset)
    assert receiver.values("/stratum/beat") == [4, 1, 2, 3, 4, 1]
    assert {type(value) for value in receiver.values("/stratum/beat")} == {int}
    assert receiver.times("/stratum/beat") == pytest.approx(
        [c.at + offset for c in events], abs=1e-6
    )
    assert receiver.values("/stratum/bpm") == [128.0] * 6
    assert receiver.values("/stratum/bar") == [1, 2]


def test_plain_sends_everything_else_with_one_value_each():
    events = [
        StateChange(0, State.LOCKED),
        Levels(0, -15, 1, 0.5, 0.25),
        BandOnset(0, "high", 0.75),
        KeyChange(0, Key(6, "minor"), 0.8),
        timed_stop(0).event,
        Levels(0, -15, 1, 0.5, 0.25),
    ]
    receiver = heard("plain", timed_beats(1) + [TimedEvent(event, 1001.125) for event in events])
    expected = {
        "state": ["locked", "listening"],
        "phase": [0.25],
        "level": [0.75, 0.75],
        "mid": [0.5, 0.5],
        "onset/high": [0.75],
        "key": ["F# minor"],
    }
    assert {name: receiver.values(f"/stratum/{name}") for name in expected} == expected


def test_each_chord_is_sent_with_its_hue_which_stays_while_there_is_none():
    chords = [Chord.parse("G"), None, Chord.parse("Am")]
    events = [TimedEvent(ChordChange(0, chord, 0.9), 1001 + n) for n, chord in enumerate(chords)]
    receiver = heard("plain", events)
    assert receiver.values("/stratum/chord") == ["G", "none", "Am"]
    assert receiver.values("/stratum/hue") == pytest.approx([2 / 24, 23 / 24])
    template = custom(on="chord", value="{chord} {hue:.2f}")
    assert heard(template, events).values("/x") == ["G 0.08", "none 0.08", "Am 0.96"]


@pytest.mark.parametrize(
    ("preset", "options", "address", "value"),
    [
        ("resolume", {}, "/composition/tempocontroller/tempo", pytest.approx(108 / 480)),
        ("grandma3", {"prefix": "/gma3", "number": 2}, "/gma3/cmd", "Master 3.2 At BPM 128.0"),
        ("grandma3", {"multiple": 2}, "/cmd", "Master 3.1 At BPM 128.0"),
        ("eos", {"number": 901}, "/eos/user/0/newcmd/Effect/901/BPM/0128/#", None),
        ("reaper", {}, "/tempo/raw", 128.0),
        ("lightkey", {}, "/beat/tempo", 128),
        ("madmapper", {}, "/master/Global_BPM/BPM", 128.0),
    ],
)
def test_a_preset_sends_a_steady_tempo_once(preset, options, address, value):
    receiver = heard(preset, timed_beats(6, bpm=128), **options)
    assert [message[1:] for message in receiver.messages] == [(address, value)]


def test_a_rounded_tempo_is_sent_only_when_it_reads_differently():
    events = [timed_beats(1, bpm, 1001 + n)[0] for n, bpm in enumerate([120, 120.3, 119.8, 122])]
    assert [address[-6:] for _, address, _ in heard("eos", events).messages] == ["0120/#", "0122/#"]


def test_qlcplus_gets_presses_and_releases():
    receiver = heard("qlcplus", timed_beats(5))
    assert receiver.values("/stratum/beat") == [1.0, 0.0] * 5
    assert receiver.values("/stratum/bar") == [1.0, 0.0] * 2


def test_resync_waits_for_a_trusted_downbeat():
    receiver = heard("resolume", timed_beats(26))
    assert receiver.values(RESYNC) == [1, 0, 1, 0]
    assert receiver.times(RESYNC)[::2] == [1005, 1013]


def test_resync_follows_the_operator_at_the_next_downbeat():
    moved = timed_beats(4, start=1006, first_beat=2)
    moved[0] = replace(moved[0], is_marked=True)
    assert heard("resolume", timed_beats(10) + moved).times(RESYNC)[::2] == [1005, 1007.5]


@pytest.mark.parametrize(
    ("multiple", "times"),
    [(2, [1 + n / 4 for n in range(16)]), (0.5, [1.5, 2.5, 3.5, 4.5]), (0.25, [2.5, 4.5])],
)
def test_a_multiple_is_counted_from_the_downbeat(multiple, times):
    receiver = heard("plain", timed_beats(8, first_beat=2), multiple=multiple)
    assert [at - 1000 for at in receiver.times("/stratum/beat")] == times
    assert set(receiver.values("/stratum/bpm")) == {120 * multiple}


def test_subdivisions_end_with_the_beats():
    receiver = heard("plain", [*timed_beats(1), timed_stop(1001.2)], multiple=4)
    assert receiver.times("/stratum/beat") == [1001, 1001.125]


def test_a_template_fills_addresses_and_scales_values():
    template = custom(address="/step/{beat}", value="{bpm}", scale=[100, 180])
    receiver = heard(template, timed_beats(2))
    assert [message[1:] for message in receiver.messages] == [("/step/1", 0.25), ("/step/2", 0.25)]


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        ({"on": "beet"}, r"send\[1\].on cannot be 'beet' \(did you mean beat"),
        ({"address": "x"}, "must start with /"),
        ({"value": "{tempo}"}, "placeholder.*choose from: bpm"),
        ({"value": "{bpm.__class__}"}, "placeholder"),
        ({"value": "{bpm"}, "cannot be sent"),
        ({"value": "{key}", "type": "int"}, "cannot be sent as int"),
        ({"value": 2**40}, "fit in OSC"),
        ({"value": [1]}, "must be a number"),
        ({"value": 1, "scale": [3, 3]}, "scale"),
        ({"vaule": 1}, "did you mean value"),
    ],
)
def test_a_mistake_in_a_template_is_named(mistake, words):
    with pytest.raises(SettingError, match=words):
        custom(**mistake)


def test_a_range_of_less_than_an_octave_is_refused():
    send = {"on": "beat", "address": "/x"}
    with pytest.raises(SettingError, match="at least twice min_bpm"):
        parse_templates({"mine": {"send": send, "min_bpm": 100, "max_bpm": 150}})


def connected(preset):
    return connected_output("osc", f"{preset}@{{}}", OscReceiver)


def test_plain_sends_sections_energy_and_phrases():
    events = in_order(*timed_beats(34), timed_section(1003.1, "break"), *timed_levels(1002, 0.03))
    receiver = heard("plain", events)
    assert receiver.values("/stratum/section") == ["break"]
    assert receiver.values("/stratum/energy") == [pytest.approx(0.8)]
    assert receiver.values("/stratum/bar_in_phrase")[::4] == [1, 2, 3, 4, 5, 6, 7, 8, 1]
    assert receiver.values("/stratum/new_phrase") == [1, 2]
    assert receiver.times("/stratum/new_phrase") == [1001, 1017]


@pytest.mark.parametrize(
    ("multiple", "times"), [(1, [1001, 1005.5]), (4, [1001, 1005.5]), (0.5, [1001, 1006])]
)
def test_a_phrase_that_restarts_within_a_bar_opens_once_on_the_next_pulse(multiple, times):
    events = timed_beats(9) + timed_beats(8, start=1005.5, first_beat=2)
    assert heard("plain", events, multiple=multiple).times("/stratum/new_phrase") == times


@pytest.mark.parametrize(
    ("drop", "told_on", "times"),
    [(1005.04, 9, [1001, 1005.04]), (1005.04, 10, [1001, 1005.04]), (1005.54, 10, [1001, 1006])],
)
def test_a_drop_on_a_downbeat_opens_the_phrase_at_once_and_only_once(drop, told_on, times):
    restarted = timed_beats(8, start=1001 + told_on / 2, first_beat=told_on - 7)
    events = in_order(*timed_beats(told_on), *restarted, timed_section(drop, "drop"))
    assert heard("plain", events).times("/stratum/new_phrase") == times


def test_a_drop_on_a_phrase_that_has_just_opened_opens_no_other():
    events = in_order(*timed_beats(6), timed_section(1001.04, "drop"))
    assert heard("plain", events).times("/stratum/new_phrase") == [1001]


def test_a_drop_that_is_told_again_opens_no_phrase():
    drop = timed_section(1001.04, "drop")
    events = in_order(*timed_beats(6), drop, replace(drop, at=1003.04, is_replayed=True))
    assert heard("plain", events).times("/stratum/new_phrase") == [1001]


def test_lightkey_gets_a_downbeat_and_a_tempo_within_its_range():
    assert heard("lightkey", timed_beats(10)).messages[1:] == [(1005, "/beat/syncDownbeat", None)]
    assert heard("lightkey", timed_beats(1, 100), multiple=0.25).values("/beat/tempo") == [50]


def test_only_a_template_that_uses_levels_is_sent_them():
    def wants(template):
        return OscConfig(address=9, template=template).build().event_types

    assert Levels not in wants(presets()["resolume"])
    assert Levels in wants(custom(value="{energy:.1f}"))
    assert BandOnset in wants(custom(address="/{band}"))


def test_mute_zeroes_the_meters_and_then_sends_nothing_until_it_ends():
    events = timed_beats(12)
    with connected("plain") as (output, receiver, play):
        play(in_order(*events[:2], *timed_levels(1001, 0.5)))
        output.mute(True)
        receiver.poll()
        assert [receiver.values(f"/stratum/{name}")[-1] for name in ("low", "energy")] == [0, 0]
        receiver.messages.clear()
        play(in_order(*events[2:6], *timed_levels(1002, 1), timed_section(1002.6, "break")))
        assert receiver.messages == []
        output.mute(False)
        play(events[6:])
    assert receiver.values("/stratum/section") == ["break"]
    assert receiver.values("/stratum/beat") == [3, 4, 1, 2, 3, 4]


def test_mute_lets_go_of_a_button_and_does_not_fire_the_drop_again():
    with connected("qlcplus") as (output, receiver, _):
        output.receive(timed_section(1001, "drop"))
        output.clock.run([output], 1001.01)
        output.mute(True)
        output.mute(False)
        receiver.poll()
    assert receiver.values("/stratum/drop") == [1, 0]


def test_after_a_mute_the_tempo_and_the_bar_are_sent_again():
    events = timed_beats(13)
    with connected("resolume") as (output, receiver, play):
        play(events[:9])
        output.mute(True)
        output.mute(False)
        play(events[9:])
    assert receiver.times("/composition/tempocontroller/tempo") == [1001, 1005.5]
    assert receiver.times(RESYNC)[::2] == [1005, 1007]


def test_offset_and_multiple_change_from_the_next_beat():
    events = timed_beats(4)
    with connected("plain") as (output, receiver, play):
        play(events[:2])
        output.set_timing(offset=0.03, multiple=2)
        play(events[2:])
    expected = [1001, 1001.5, 1002.03, 1002.28, 1002.53, 1002.78]
    assert receiver.times("/stratum/beat") == pytest.approx(expected)


def test_a_much_shorter_offset_skips_a_beat_and_never_goes_back():
    events = timed_beats(4, bpm=180)
    with connected("plain") as (output, receiver, play):
        output.set_timing(offset=0.5)
        output.receive(events[0])
        output.set_timing(offset=0)
        play(events[1:])
    assert receiver.values("/stratum/beat") == [2, 3, 4]


@pytest.mark.parametrize("preset", ["eos", "grandma3", "reaper", "lightkey"])
@pytest.mark.parametrize(
    ("multiple", "beats_per_bar"), [(1, 4), (0.25, 4), (3, 3), (0.25, 3), (1, 2)]
)
def test_a_receiver_that_starts_unnoticed_has_the_tempo_within_four_bars(
    preset, multiple, beats_per_bar
):
    events = timed_beats(100, beats_per_bar=beats_per_bar)
    messages = heard(preset, events, multiple=multiple).messages
    times = [at for at, address, _ in messages if "sync" not in address]
    assert 1 < np.diff([*times, events[-1].at + 1e-9]).max() / (0.5 * beats_per_bar) <= 4
