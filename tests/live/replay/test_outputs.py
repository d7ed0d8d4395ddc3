"""What the other outputs and the log get, through a whole show that is worked and edited."""

import re

import attrs
import numpy as np
import pytest

from harness import club, music, signals
from harness.replay import replay
from stratum_live.errors import SettingError

BEATS = signals.grid(120, 30)
SONG = signals.song(BEATS, 30)


def edit(**options):
    def apply(show):
        show.edit(lambda config: {"outputs": (attrs.evolve(config.outputs[0], **options),)})

    return apply


@pytest.mark.parametrize("multiple", [1, 2, 0.5])
def test_the_phases_of_the_bar_and_the_phrase_ramp_from_0_to_1(multiple):
    trace = replay(SONG, osc=f"9000,multiple={multiple}", phrase_bars=2)
    (bars, _), (phrases, _) = trace.osc("/stratum/bar"), trace.osc("/stratum/new_phrase")
    for name, starts, seconds in (("bar", bars, 2 / multiple), ("phrase", phrases, 4)):
        times, phases = map(np.array, trace.osc(f"/stratum/{name}_phase"))
        assert 0 <= phases.min() <= phases.max() < 1
        start = starts[starts > 12][0]
        wanted = (times - start) / seconds
        assert np.abs((phases - wanted + 0.5) % 1 - 0.5)[times > start].max() < 0.003


def test_position_has_the_same_phases():
    seen = []
    actions = [(time, lambda show: seen.append(show.position)) for time in (16.5, 19.0)]
    trace = replay(SONG, osc="9000", phrase_bars=2, actions=actions)
    for name in ("bar_phase", "phrase_phase"):
        wanted = np.interp([16.5, 19.0], *trace.osc(f"/stratum/{name}"))
        assert [getattr(each, name) for each in seen] == pytest.approx(wanted, abs=0.003)


def test_an_osc_output_that_is_edited_in_a_drop_does_not_fire_its_cue_again():
    samples = club.render()[: round((club.BASS_BACK + 3) * music.RATE)]
    actions = [(club.BASS_BACK + 1, edit(prefix="/wall"))]
    trace = replay(samples, rate=music.RATE, osc="qlcplus@7700", actions=actions)
    assert trace.osc("/stratum/drop")[1] == [1, 0]
    assert trace.osc("/wall/stratum/beat")[1]
    assert trace.osc("/wall/stratum/drop")[1] == []


def test_an_sacn_stream_goes_on_when_its_channel_is_edited():
    trace = replay(SONG[: 12 * signals.RATE], sacn="127.0.0.1", actions=[(8, edit(channel=101))])
    times, packets = zip(*trace.packets("sacn"), strict=True)
    assert np.array(times)[[bool(packet[112] & 0x40) for packet in packets]].min() > 11.9
    assert set(np.diff([packet[111] for packet in packets]) % 256) == {1}
    assert np.diff(times).max() < 0.5
    assert any(packet[125 + 101] for packet in packets)


@pytest.mark.parametrize("nudge", [-300, -150, 150, 300, 450])
@pytest.mark.parametrize("moment", [20.0, 20.17, 20.33])
def test_keeping_the_nudge_leaves_the_beats_where_they_are(nudge, moment):
    actions = [(moment, lambda show: show.keep_nudge())]
    trace = replay(
        SONG[: 24 * signals.RATE], f"0 nudge {nudge}", osc="9000", link=True, actions=actions
    )
    times, places = trace.osc("/stratum/beat")
    assert np.diff(times[times > 12]) == pytest.approx(0.5, abs=0.003)
    assert np.abs(signals.errors(times[times > 12] - nudge / 1000, BEATS)).max() < 0.003
    assert set(np.diff(places[-20:]) % 4) == {1}
    assert trace.link_at(np.arange(18, 23, 0.1))[1] == pytest.approx(120, abs=0.1)


def test_a_nudge_that_would_take_the_offset_out_of_range_is_not_kept():
    def keep(show):
        with pytest.raises(SettingError, match="offset_ms must be"):
            show.keep_nudge()
        assert (show.status.nudge, show.outputs.offset) == (0.6, 0)

    replay(SONG[: signals.RATE], "0 nudge 600", actions=[(0.5, keep)])


def test_the_log_has_a_fall_of_the_tempo_and_the_end_of_off_beat():
    trace = replay(SONG, "12 tempo 90\n24 relearn")
    log = "\n".join(words for _, _, words in trace.log)
    assert re.search(
        r"(?s)from 1[12].\.. to 90\.0 BPM.*off beat: the beats miss.*no longer off beat", log
    )
