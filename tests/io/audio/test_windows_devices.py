"""Choosing among devices as PortAudio lists them on real Windows machines."""

import sys
from dataclasses import replace
from types import SimpleNamespace
from unittest.mock import patch

import pytest

from stratum_live.errors import DeviceError
from stratum_live.io.audio.devices import choose_device
from stratum_live.io.audio.portaudio import find_devices

MME, DIRECT, WASAPI, KS = "MME", "Windows DirectSound", "Windows WASAPI", "Windows WDM-KS"
ARRAY = "Microphone Array (Intel® Smart Sound Technology for Digital Microphones)"
CABLE, MIX = "CABLE Output (VB-Audio Virtual Cable)", "Stereo Mix (Realtek(R) Audio)"
KERNEL_STREAMS = [
    "CABLE Output (VB-Audio Point)",
    "Input (VB-Audio Point)",
    "PC Speaker (Realtek HD Audio output with SST)",
    "Stereo Mix (Realtek HD Audio Stereo input)",
    "Microphone (Realtek HD Audio Mic input)",
    "Microphone Array 1 ()",
    "Microphone Array 2 ()",
]


def listing(*endpoints):
    """The first endpoint is the default. WDM-KS also lists inputs that are switched off."""
    names = {
        MME: [name[:31] for name in ("Microsoft Sound Mapper - Input", *endpoints)],
        DIRECT: ["Primary Sound Capture Driver", *endpoints],
        WASAPI: endpoints[::-1],
        KS: KERNEL_STREAMS,
    }
    devices, systems = [], []
    for number, latency in enumerate((0.09, 0.12, 0.003, 0.002)):
        system = list(names)[number]
        default = len(devices) + {MME: 1, WASAPI: len(endpoints) - 1}.get(system, 0)
        systems.append({"name": system, "default_input_device": default})
        common = {"hostapi": number, "max_input_channels": 2, "default_samplerate": 48000.0}
        common["default_low_input_latency"] = latency
        devices += [{"name": name, **common} for name in names[system]]
    sounddevice = SimpleNamespace(
        query_devices=lambda: devices,
        query_hostapis=lambda: systems,
        default=SimpleNamespace(device=(1, -1)),
    )
    with patch.dict(sys.modules, sounddevice=sounddevice):
        return find_devices("input")


@pytest.mark.parametrize(
    ("wanted", "name", "system"),
    [
        (None, ARRAY, WASAPI),
        ("CABLE Output", CABLE, WASAPI),
        ("Stereo Mix", MIX, WASAPI),
        ("microphone", ARRAY, WASAPI),
        (CABLE[:31], CABLE, WASAPI),
        (f"{MIX}, MME", MIX, MME),
        ("2", CABLE[:31], MME),
        ("Output (VB-Audio Point)", KERNEL_STREAMS[0], KS),
    ],
)
def test_a_device_is_taken_through_wasapi_unless_another_way_is_named(wanted, name, system):
    chosen = choose_device(listing(ARRAY, CABLE, MIX), wanted)
    assert (chosen.name, chosen.host_api) == (name, system)


def test_stereo_mix_is_found_even_where_it_is_switched_off():
    assert choose_device(listing(ARRAY), "stereo mix").host_api == KS


@pytest.mark.parametrize(("wanted", "words"), [("audio", "several"), ("DJM", "no audio input")])
def test_a_refusal_lists_each_device_once(wanted, words):
    with pytest.raises(DeviceError, match=words) as refusal:
        choose_device(listing(CABLE, MIX), wanted)
    assert (str(refusal.value).count("CABLE"), str(refusal.value).count("Stereo Mix")) == (1, 1)


def test_a_default_whose_cut_name_fits_two_devices_is_not_swapped_for_the_wrong_one():
    twins = [f"Microphone (Focusrite USB Audio {number})" for number in (1, 2)]
    assert choose_device(listing(*twins), None).name == twins[0]


@pytest.mark.parametrize("system", [MME, DIRECT, WASAPI])
@pytest.mark.parametrize("order", [1, -1])
def test_a_device_is_found_again_when_replugging_numbers_it(system, order):
    before, after = (CABLE, CABLE.replace("(", "(2- "))[::order]

    def cable_in(devices):
        return next(each for each in devices if each.host_api == system and "CABLE" in each.name)

    lost, back = cable_in(listing(before)), listing(ARRAY, MIX, after)
    assert choose_device(back, lost) == cable_in(back)
    with pytest.raises(DeviceError, match="gone"):
        choose_device(listing(ARRAY, MIX), lost)
    assert choose_device(back, before).name == after


def test_of_two_like_devices_the_one_that_was_lost_is_preferred():
    devices = listing("Line (USB Audio CODEC)", "Line (2- USB Audio CODEC)")
    for name in ("Line (USB", "Line (2- USB"):
        chosen = choose_device(devices, name)
        assert chosen.name.startswith(name)
        assert choose_device(devices, replace(chosen, index=99)) == chosen
