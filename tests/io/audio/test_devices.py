from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stratum_live.errors import DeviceError
from stratum_live.io.audio.capture import capture_time
from stratum_live.io.audio.devices import AudioDevice, choose_device
from stratum_live.io.audio.ring import Ring

INPUTS = [
    AudioDevice(0, "HDA Intel: Analog (hw:0,0)", "ALSA", 2, 44100),
    AudioDevice(1, "DJM-900: USB Audio (hw:1,0)", "ALSA", 8, 48000),
    AudioDevice(2, "Scarlett 2i2: USB Audio (hw:2,0)", "ALSA", 2, 48000),
    AudioDevice(7, "default", "ALSA", 32, 44100, is_default=True),
]


@pytest.mark.parametrize(("wanted", "index"), [(None, 7), ("djm", 1), ("2", 2), ("2i2", 2)])
def test_an_input_is_chosen_by_default_number_or_part_of_its_name(wanted, index):
    assert choose_device(INPUTS, wanted).index == index


@pytest.mark.parametrize(
    ("wanted", "words"), [("usb", "several.*DJM.*Scarlett"), ("xone", "no audio input.*HDA.*DJM")]
)
def test_a_name_that_does_not_settle_it_lists_the_candidates(wanted, words):
    with pytest.raises(DeviceError, match=words):
        choose_device(INPUTS, wanted)


def test_one_device_under_several_sound_systems_is_not_ambiguous():
    windows = [
        AudioDevice(1, "CABLE Output (VB-Audio Virtual ", "MME", 2, 44100, 0.09),
        AudioDevice(9, "CABLE Output (VB-Audio Virtual Cable)", "Windows WASAPI", 2, 48000, 0.003),
    ]
    assert choose_device(windows, "cable").index == 9
    assert choose_device(windows, "MME").index == 1


def test_a_device_is_found_again_under_another_index_and_card_number():
    lost = INPUTS[1]
    others = [INPUTS[0], replace(INPUTS[2], index=1)]
    with pytest.raises(DeviceError, match="gone"):
        choose_device(others, lost)
    back = replace(lost, index=5, name="DJM-900: USB Audio (hw:3,0)")
    assert choose_device([*others, back], lost) == back


def test_a_sane_driver_delay_is_taken_off():
    assert capture_time(50.0, 0.01, 7.03, 7.0) == pytest.approx(49.98)


def test_only_a_jack_clients_block_may_be_yet_to_sound():
    assert capture_time(50.0, 0.01, 7.0, 7.0) == 50.0
    assert capture_time(50.0, 0.01, 7.0, 7.0, is_jack=True) == pytest.approx(50.01)


def test_a_block_that_waited_in_a_deep_buffer_keeps_its_time():
    assert capture_time(50.0, 0.032, 7.5, 7.0) == pytest.approx(49.532)


@given(st.floats(), st.floats())
def test_no_driver_time_moves_a_stamp_far_or_into_the_future(driver_now, driver_start):
    assert 49.4 <= capture_time(50.0, 0.01, driver_now, driver_start) <= 50.0


def test_a_full_ring_keeps_what_it_has_and_owns_up_to_the_loss():
    ring = Ring(slots=2, slot_bytes=4)
    for stamp, pcm in enumerate([b"aaaa", b"bb", b"lost"]):
        ring.write(pcm, stamp, False)
    assert ring.read(0) == (b"aaaa", 0, False)
    ring.write(b"cccc", 3, False)
    assert [ring.read(0) for _ in range(3)] == [(b"bb", 1, False), (b"cccc", 3, True), None]


def test_a_block_may_bypass_the_ring_only_when_it_cannot_overtake_another():
    ring = Ring(slots=2, slot_bytes=4)
    idle = [ring.is_idle]
    for step in (lambda: ring.read(0), lambda: ring.write(b"aaaa", 0, False), lambda: ring.read(0)):
        step()
        idle.append(ring.is_idle)
    ring.interrupt()
    assert (ring.read(60), ring.is_idle, idle) == (None, True, [False, True, False, False])
