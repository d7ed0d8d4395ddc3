"""WLED, sACN and Art-Net, read at the byte offsets that their receivers use."""

import struct
from contextlib import closing, contextmanager
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from harness.lamps import Frames
from harness.osc import UdpReceiver, free_port
from harness.simulation import (
    Clock,
    build_output,
    connected_output,
    in_order,
    timed_beats,
    timed_levels,
    timed_section,
    timed_stop,
)
from harness.waiting import wait_until
from stratum_live.events import Spectrum
from stratum_live.io.outputs.output import MULTIPLES, TimedEvent

KINDS = ("wled", "sacn", "artnet")
SPECTRUM = Spectrum(0, 1.0, 0.4, tuple(n / 15 for n in range(16)), 440.0, 0.1)


class Recording:
    def __init__(self, kind, output, receiver, play):
        self.kind, self.output, self.receiver, self.play = kind, output, receiver, play
        self.packets = receiver.messages

    @property
    def frames(self):
        return Frames(self.kind, self.receiver)

    def slots(self):
        return self.frames.values

    def flashes(self, channel=1):
        return self.frames.flashes(channel)


@contextmanager
def recording(kind, options=""):
    with connected_output(kind, "{}" + options, UdpReceiver) as parts:
        yield Recording(kind, *parts)


def music(beats, bpm=120.0, start=1001.0, first_beat=1):
    levels = timed_levels(start + 0.004, (beats - 0.5) * 60 / bpm)
    spectra = [TimedEvent(SPECTRUM, timed.at) for timed in levels]
    return in_order(*timed_beats(beats, bpm, start, first_beat), *spectra, *levels)


@pytest.mark.parametrize("kind", KINDS)
@given(st.floats(40, 240), st.sampled_from(MULTIPLES), st.integers(-300, 300))
def test_a_frame_leaves_on_each_pulse_and_none_crowds_another(kind, bpm, multiple, offset_ms):
    with recording(kind, f",multiple={multiple},offset_ms={offset_ms}") as lamp:
        lamp.play(music(5, bpm))
        times = [at for at, _ in lamp.packets]
    pulses = 1001 + offset_ms / 1000 + np.arange(int(4 * multiple) + 1) * 60 / bpm / multiple
    assert lamp.flashes()[: len(pulses)] == pytest.approx(pulses, abs=1e-6)
    assert np.diff(times).min() > 1 / 44 - 1e-6


def test_levels_that_come_too_soon_after_a_frame_are_held_back_and_not_lost():
    with recording("artnet") as desk:
        desk.play([*timed_levels(1001, 0.01, low=0.2), *timed_levels(1001.005, 0.01, low=1.0)])
        assert list(desk.slots()[:, 6]) == [51, 255]
        assert desk.packets[1][0] == pytest.approx(1001 + 1 / 44, abs=1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_it_is_dark_on_mute_and_on_exit(kind):
    with recording(kind) as lamp:
        lamp.play(music(2))
        assert not lamp.frames.are_dark()[-1]
        lamp.packets.clear()
        lamp.output.mute(True)
        lamp.play([*music(2, start=1002, first_beat=3), timed_section(1002.9, "break")])
        lamp.output.check()
        lamp.receiver.poll()
        assert lamp.frames.are_dark() == [True, True]
        lamp.output.mute(False)
        lamp.play(music(2, start=1003.5, first_beat=2))
        assert lamp.flashes() == [1003.5, 1004]
        assert kind == "wled" or lamp.slots()[-1, 3] == 255
    assert lamp.frames.are_dark()[-3:] == [True] * 3


@pytest.mark.parametrize("kind", KINDS)
def test_an_absent_receiver_shows_as_down_and_mute_is_safe_while_closed(kind):
    with closing(build_output(kind, f"127.0.0.1:{free_port()}", Clock())) as output:
        output.mute(True)
        output.open()

        def problem_a_second_later():
            output.clock.now += 1
            return output.check() or output.problem

        assert wait_until(problem_a_second_later, "the refusal", 10)


@pytest.mark.parametrize("kind", ["sacn", "artnet"])
def test_the_channels_follow_the_music_from_the_chosen_address(kind):
    with recording(kind, ",channel=501") as desk:
        sections = [timed_section(1002.2, "break"), timed_section(1003.63, "drop")]
        desk.play(in_order(*music(34), *sections))
        assert list(desk.slots()[-1, 500:]) == [0, 0, 0, 0, 255, 204, 255, 153, 51, 120, 2, 1]
        desk.play([timed_stop(1018.4), *timed_levels(1018.5, 0.1)])
        assert list(desk.slots()[-1, 509:]) == [0, 0, 0]
    assert not desk.slots()[:, :500].any()
    assert desk.flashes(502) == list(range(1001, 1018, 2))
    assert [desk.flashes(n) for n in (503, 504, 505)] == [[1001, 1017], [1002.2], [1003.63]]


def test_a_drop_flashes_the_phrase_for_as_long_as_a_beat_does():
    with recording("artnet") as desk:
        desk.play(in_order(*timed_beats(5), timed_section(1003.04, "drop")))
    lit = desk.frames.times[np.flatnonzero(np.diff(desk.slots()[:, 2])) + 1]
    assert lit == pytest.approx([1001.1, 1003.04, 1003.14])
    assert len(desk.flashes()) == 5


def test_a_tempo_too_fast_for_a_channel_is_halved():
    with recording("artnet", ",multiple=2") as desk:
        desk.play(timed_beats(1, bpm=174))
        assert desk.slots()[0, 9] == 174


def test_sacn_packets_are_numbered_and_the_last_three_end_the_stream():
    with recording("sacn", ",universe=258") as desk:
        desk.play(music(24))
    packets = [packet for _, packet in desk.packets]
    assert len(packets) > 256
    assert all((b[111] - a[111]) % 256 == 1 for a, b in pairwise(packets))
    assert [packet[112] for packet in packets[-4:]] == [0, 0x40, 0x40, 0x40]
    assert len({packet[:111] + packet[113:126] for packet in packets}) == 1
    # The lengths of a full universe's three layers, as E1.31 gives them.
    assert [packets[0][at : at + 2].hex() for at in (16, 38, 115)] == ["726e", "7258", "720b"]
    assert packets[0][108] == 100
    assert packets[0][113:115] + packets[0][117:126] == bytes.fromhex("0102 02a1 0000 0001 0201 00")


def test_artnet_sequence_numbers_skip_zero():
    with recording("artnet") as desk:
        desk.play(music(24))
    assert {packet[12] for _, packet in desk.packets} == set(range(1, 256))
    assert desk.packets[0][1][:18] == b"Art-Net\0" + bytes.fromhex("0050 000e 01 00 0000 0200")


def test_wled_gets_its_44_bytes():
    with recording("wled") as lamp:
        lamp.play(music(2))
    packet = next(packet for at, packet in lamp.packets if at == 1001.5)
    assert (len(packet), packet[:6], packet[16]) == (44, b"00002\0", 1)
    assert struct.unpack_from("<2f", packet, 8) == (255, 102)
    assert (packet[18], packet[21], packet[33]) == (0, 51, 254)
    assert struct.unpack_from("<2f", packet, 36) == (1020, 440)


@pytest.mark.parametrize("kind", ["sacn", "artnet"])
def test_two_outputs_on_one_universe_share_its_frames(kind):
    with recording(kind) as desk:
        clock, address = desk.output.clock, f"localhost:{desk.receiver.port}"
        with closing(build_output(kind, f"{address},channel=101", clock)) as other:
            other.open()
            outputs = [desk.output, other]
            for timed in music(4):
                clock.run(outputs, timed.at - 0.05, desk.receiver.poll)
                for output in outputs:
                    if isinstance(timed.event, output.event_types):
                        output.receive(timed)
            clock.run(outputs, clock.now + 0.3, desk.receiver.poll)
            energies = np.array(desk.slots())[3:, [5, 105]]
            assert (energies == 204).all()
            assert len(desk.flashes(1)) == len(desk.flashes(101)) == 4
        desk.receiver.poll()
        assert (desk.slots()[-1][5], desk.slots()[-1][105]) == (204, 0)
    sequence = [packet[111 if kind == "sacn" else 12] for _, packet in desk.packets]
    assert set(np.diff(sequence)) == {1}
    if kind == "sacn":
        assert [packet[112] for _, packet in desk.packets].count(0x40) == 3
