"""A club track whose truth is exact, through the tracker to a receiver of every kind.

The clock is simulated, so every time is what a machine that is never late would give.
"""

import tomllib
from types import SimpleNamespace

import numpy as np
import pytest

from harness.club import (
    BASS_BACK,
    BASS_OUT,
    BEAT,
    ENERGY_CC,
    FIRST_KICK,
    FRAMED,
    MIDI_OPTIONS,
    NEXT_PHRASE,
    NOTES,
    PHRASE_BARS,
    TEMPLATE,
    render,
)
from harness.lamps import Frames
from harness.music import RATE, off_grid
from harness.replay import replay
from stratum_live.events import Beat, Levels, SectionChange
from stratum_live.live.callback_output import CallbackOutput


@pytest.fixture(scope="module")
def heard():
    events = []
    trace = replay(
        render()[: round((NEXT_PHRASE + 3 * BEAT) * RATE)],
        rate=RATE,
        callbacks=[CallbackOutput(events.append, (Beat, SectionChange, Levels))],
        osc=["9000", "wall@9001"],
        templates=tomllib.loads(TEMPLATE)["templates"],
        midi={"port": "Sequencer", **MIDI_OPTIONS},
        phrase_bars=PHRASE_BARS,
        **dict.fromkeys(FRAMED, "127.0.0.1"),
    )
    # Art-Net's polls are far shorter than any frame.
    lamps = {
        kind: SimpleNamespace(messages=[each for each in trace.packets(kind) if len(each[1]) > 20])
        for kind in FRAMED
    }
    return SimpleNamespace(events=events, midi=trace.packets("midi"), osc=trace.osc, **lamps)


def moments(heard, route, name):
    """When a route told of each beat, phrase or section, in the track's time."""
    if route == "callback":
        kind = Beat if name == "beat" else SectionChange
        events = [each for each in heard.events if isinstance(each, kind)]
        return np.array([each.time for each in events if kind is Beat or each.section == name])
    if route == "midi":
        times = [at for at, message in heard.midi if message[:2] == bytes((0x90, NOTES[name]))]
    elif route in FRAMED:
        channel = {"beat": 1, "phrase": 3, "break": 4, "drop": 5}[name]
        times = Frames(route, getattr(heard, route)).flashes(channel)
    elif route == "template":
        times, _ = heard.osc(f"/{name}")
    elif address := {"beat": "/stratum/beat", "phrase": "/stratum/new_phrase"}.get(name):
        times, _ = heard.osc(address)
    else:
        times = [
            at for at, each in zip(*heard.osc("/stratum/section"), strict=True) if each == name
        ]
    return np.array(times)


def meter(heard, route, name):
    """The times and values, from 0 to 1, of the energy or the low band."""
    if route == "callback":
        levels = [each for each in heard.events if isinstance(each, Levels)]
        return np.array([(each.time, getattr(each, name)) for each in levels]).T
    if route == "midi":
        pairs = [(at, each[2] / 127) for at, each in heard.midi if each[:2] == ENERGY_CC]
        times, values = np.array(pairs).T
    elif route in FRAMED:
        frames = Frames(route, getattr(heard, route))
        slots = frames.values["bands"] if route == "wled" else frames.values
        column = 0 if route == "wled" else {"energy": 5, "low": 6}[name]
        times, values = frames.times, slots[:, column] / 255
    else:
        times, values = map(np.array, heard.osc("/stratum" * (route == "osc") + f"/{name}"))
    return times, values


def within(times, values, start, end):
    return values[(start < times) & (times < end)]


@pytest.mark.parametrize("route", ["callback", "osc", "template", "midi", *FRAMED])
def test_the_beats_land_on_the_kicks_and_run_on_through_the_break(heard, route):
    times, tracked = moments(heard, route, "beat"), moments(heard, "callback", "beat")
    span = BASS_OUT - 8.5 * BEAT, NEXT_PHRASE + BEAT / 2
    beats = within(times, times, *span)
    assert len(beats) == 8 + 16 + 4 * PHRASE_BARS + 1
    errors = np.abs(off_grid(beats - FIRST_KICK, BEAT))
    assert np.median(errors) < 0.001
    assert errors.max() < 0.005
    # The output adds nothing to the tracker's own error.
    assert beats == pytest.approx(within(tracked, tracked, *span), abs=2e-6)


@pytest.mark.parametrize("route", ["callback", "osc", "template", "midi", "sacn", "artnet"])
def test_the_break_comes_in_its_second_bar_and_the_drop_just_after_its_kick(heard, route):
    (out,), (back,) = (moments(heard, route, name) for name in ("break", "drop"))
    assert BASS_OUT + 4 * BEAT < out < BASS_OUT + 8 * BEAT
    assert BASS_BACK < back < BASS_BACK + (0.06 if route == "callback" else 0.1)


@pytest.mark.parametrize("route", ["callback", "osc", "template", "midi"])
def test_the_drop_settles_into_a_groove(heard, route):
    assert BASS_BACK + 8 * BEAT < moments(heard, route, "groove")[0] < NEXT_PHRASE + 2 * BEAT


@pytest.mark.parametrize("route", ["osc", "template", "midi", "sacn", "artnet"])
def test_a_phrase_opens_with_the_drop_and_the_next_on_its_downbeat(heard, route):
    times = moments(heard, route, "phrase")
    opened = within(times, times, BASS_BACK - BEAT, NEXT_PHRASE + BEAT)
    assert np.floor((opened - BASS_BACK) / BEAT + 0.1).tolist() == [0, 4 * PHRASE_BARS]


def test_the_bars_of_the_phrase_are_counted_from_the_drop(heard):
    beats = [each for each in heard.events if isinstance(each, Beat)]
    first = next(n for n, each in enumerate(beats) if each.time > BASS_BACK + BEAT / 2)
    after, bars = slice(first, first + 16), [1, 1, 1, 2, 2, 2, 2, 3, 3, 3, 3, 4, 4, 4, 4, 1]
    assert [each.bar_in_phrase for each in beats[after]] == bars
    assert heard.osc("/stratum/bar_in_phrase")[1][after] == bars
    assert heard.osc("/beat")[1][after][:8] == [f"{bar} drop" for bar in bars[:8]]
    frames = Frames("sacn", heard.sacn)
    assert frames.values[np.isin(frames.times, frames.flashes()), 11][after].tolist() == bars


@pytest.mark.parametrize("route", ["callback", "osc", "template", "midi", "sacn", "artnet"])
def test_the_energy_sinks_in_the_break_and_returns(heard, route):
    times, energy = meter(heard, route, "energy")
    before, lowest, after = (energy[times < at][-1] for at in (BASS_OUT, BASS_BACK, NEXT_PHRASE))
    assert min(before, after) > 0.8 > 0.5 > lowest > 0


@pytest.mark.parametrize("route", ["callback", "osc", "template", *FRAMED])
def test_the_low_band_pumps_with_the_kick_and_is_out_in_the_break(heard, route):
    times, low = meter(heard, route, "low")
    playing = within(times, low, BASS_BACK + 1, NEXT_PHRASE)
    assert playing.max() > 0.85 > 0.6 > playing.min()
    assert np.median(within(times, low, BASS_OUT + 1, BASS_BACK - 1)) < 0.1


def test_a_lamp_gets_values_that_move_its_effects(heard):
    frames = Frames("wled", heard.wled)
    packets = within(frames.times, frames.values, BASS_BACK + 1, NEXT_PHRASE)
    assert set(packets["version"]) == {b"00002"}
    for name in ("volume", "smooth_volume"):
        quiet, loud = np.percentile(packets[name], [10, 90])
        assert quiet < 110 < 170 < loud < 255
    assert packets["bands"].max(axis=0).min() > 64
    assert packets["bands"].max() <= 254
    # Rocktaves is dark below 768, and Waterfall takes an eighth for a byte.
    assert 768 < np.median(packets["magnitude"]) <= packets["magnitude"].max() < 8 * 256
    assert np.median(packets["hz"]) == pytest.approx(55, rel=0.1)
